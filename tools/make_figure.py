"""Draw the result of each stage of docs/classic.md."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

import numpy as np
from checkout import ROOT, SAMPLE, core, load_plugin, start_qgis
from classic_model import run_on
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from osgeo import gdal

from fieldwise.core.methods.labels.legend import UNCLASSIFIED_LABEL


def stretched(path: Path | str, bands: list[int]) -> np.ndarray:
    values = gdal.Translate("", str(path), format="MEM", bandList=bands).ReadAsArray()
    low, high = np.percentile(values, [2, 98], axis=(1, 2), keepdims=True)
    return np.clip((values - low) / (high - low), 0, 1).transpose(1, 2, 0)


def coloured(path: str) -> np.ndarray:
    return gdal.Translate("", path, format="MEM", rgbExpand="rgb").ReadAsArray().transpose(1, 2, 0)


def coloured_fields(path: str) -> np.ndarray:
    numbers = gdal.Open(path).ReadAsArray()
    colours = np.random.default_rng(0).uniform(0.1, 0.9, (numbers.max() + 1, 3))
    colours[0] = 1
    return colours[numbers]


def draw(sample: Path) -> None:
    made = run_on(sample)
    harsh = str(sample / "harsh.tif")
    core.fill_shrink(made["looked up"], harsh)
    looked_up = coloured(made["looked up"])
    pictures = {
        "The image, in false colour": stretched(sample / "indian_pines.tif", [7, 4, 2]),
        "1. Texture: smooth is bright": stretched(made["texture"], [1, 1, 1]),
        "5. Looked up": looked_up,
        "6. Cleaned": coloured(made["cleaned"]),
        "6. Cleaned, with the default steps": coloured(harsh),
        "8. Supervised ECHO": coloured(made["supervised ECHO"]),
        "10. Fields: singular cells are white": coloured_fields(made["fields"]),
        "11. Nonsupervised ECHO": coloured(made["nonsupervised ECHO"]),
    }
    figure = Figure(figsize=(12.4, 7.5))
    figure.subplots_adjust(0.005, 0.11, 0.995, 0.96, wspace=0.03, hspace=0.12)
    for axes, (title, picture) in zip(figure.subplots(2, 4).flat, pictures.items()):
        axes.imshow(picture, interpolation="nearest")
        axes.set(title=title, xticks=[], yticks=[])
    legend = core.class_areas(made["cleaned"]).legend
    reserved = looked_up[gdal.Open(made["looked up"]).ReadAsArray() == 0][0] / 255
    swatches = [Patch(color=each.colour, label=each.label) for each in legend]
    swatches.append(Patch(color=reserved, label=UNCLASSIFIED_LABEL))
    figure.legend(handles=swatches, loc="lower center", ncol=6, frameon=False)
    path = ROOT / "docs" / "images" / "classic_maps.png"
    figure.savefig(path, dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    gdal.UseExceptions()
    start_qgis()
    plugin = load_plugin()
    with tempfile.TemporaryDirectory() as folder:
        draw(shutil.copytree(SAMPLE, Path(folder, "sample")))
