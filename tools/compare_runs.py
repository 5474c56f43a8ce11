"""Compare two folders from every_operation.py, and fail if their results differ.

Codes must be equal, and measurements equal to Float32's rounding, since the systems' logarithms
and BLAS differ in the last bit.
"""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from integer_widths import narrower
from osgeo import gdal, ogr

_NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")
_TOLERANCE = 1e-5


def differing_share(ours: np.ndarray, theirs: np.ndarray) -> float:
    if ours.shape != theirs.shape or ours.dtype != theirs.dtype:
        return 1.0
    if ours.dtype.kind != "f":
        return float((ours != theirs).mean())
    # A value near 0 is judged by the size of the others in its band.
    size = np.abs(np.nan_to_num(ours, posinf=0, neginf=0))
    if ours.ndim > 1:
        size = size + size.mean(axis=(-2, -1), keepdims=True)
    same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
    with np.errstate(invalid="ignore"):
        same |= np.abs(ours - theirs) <= _TOLERANCE * size + 1e-9
    return np.count_nonzero(~same) / max(same.size, 1)


def in_rasters(ours: Path, theirs: Path) -> float:
    first, second = (gdal.Open(str(path)) for path in (ours, theirs))
    if first.GetGeoTransform() != second.GetGeoTransform():
        return 1.0
    return differing_share(first.ReadAsArray(), second.ReadAsArray())


def in_text(ours: Path, theirs: Path) -> float:
    return _in_strings(*(path.read_text("utf-8") for path in (ours, theirs)))


def in_layers(ours: Path, theirs: Path) -> float:
    return _in_strings(*map(_features, (ours, theirs)))


def _features(path: Path) -> str:
    """GDAL's versions trace polygons in other orders, and from other corners."""
    rows = []
    for feature in json.loads(path.read_text("utf-8"))["features"]:
        shape = ogr.CreateGeometryFromJson(json.dumps(feature["geometry"]))
        area = shape.GetArea() if shape.GetDimension() else 0
        rows.append((shape.GetEnvelope(), area, json.dumps(feature["properties"])))
    return str(sorted(rows))


def _in_strings(*texts: str) -> float:
    """The share of the numbers that differ, or 1 if the words do. Pictures are left out."""
    first, second = (_NUMBER.split(re.sub(r"<img[^>]*>", "", text)) for text in texts)
    if [each.split() for each in first[::2]] != [each.split() for each in second[::2]]:
        return 1.0
    return differing_share(np.array(first[1::2], float), np.array(second[1::2], float))


def in_statistics(ours: Path, theirs: Path) -> float:
    return differing_share(
        *(np.frombuffer(path.read_bytes().partition(b"\n")[2]) for path in (ours, theirs))
    )


_READERS: dict[str, Callable[[Path, Path], float]] = {
    ".tif": in_rasters,
    ".fstats": in_statistics,
    ".geojson": in_layers,
    **dict.fromkeys((".json", ".csv", ".html", ".qml", ".xml"), in_text),
}


def main(ours: Path, theirs: Path) -> None:
    names, others = ({path.name for path in folder.iterdir()} for folder in (ours, theirs))
    problems = [f"{name} is on one side only" for name in sorted(names ^ others)]
    compared = sorted(names & others - {"integers.widths"})
    for name in compared:
        share = _READERS[Path(name).suffix](ours / name, theirs / name)
        if share:
            problems.append(f"{name} differs in {share:.3%} of its values")
    widths = ours / "integers.widths", theirs / "integers.widths"
    problems += [f"Narrower in {theirs.name}: {place}" for place in narrower(*widths)]
    if problems:
        sys.exit("\n".join(problems))
    print(f"All {len(compared)} files agree, and no integer's width depends on the system.")


if __name__ == "__main__":
    gdal.UseExceptions()
    main(Path(sys.argv[1]), Path(sys.argv[2]))
