"""Draw the README's picture from the maps that tools/demo leaves in build/demo."""

from __future__ import annotations

import numpy as np
from checkout import ROOT, SAMPLE, core
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from osgeo import gdal

MAPS = {
    "maximumlikelihood": "Per pixel",
    "supervisedecho": "Supervised ECHO",
    "autoclassify": "Automatic classification",
}


def main() -> None:
    gdal.UseExceptions()
    bands = gdal.Open(str(SAMPLE / "indian_pines.tif")).ReadAsArray()[[6, 3, 1]].transpose(1, 2, 0)
    low, high = np.percentile(bands, [2, 98], axis=(0, 1))
    pictures = {"Image (false colour)": np.clip((bands - low) / (high - low), 0, 1)}
    for name, title in MAPS.items():
        coloured = gdal.Translate(
            "", str(ROOT / "build" / "demo" / f"{name}.tif"), format="MEM", rgbExpand="rgb"
        )
        pictures[title] = coloured.ReadAsArray().transpose(1, 2, 0)
    figure = Figure(figsize=(12.4, 4.1))
    figure.subplots_adjust(left=0.005, right=0.995, top=0.93, bottom=0.2, wspace=0.03)
    for axes, (title, picture) in zip(figure.subplots(1, len(pictures)), pictures.items()):
        axes.imshow(picture, interpolation="nearest")
        axes.set_title(title)
        axes.axis("off")
    legend = core.class_areas(ROOT / "build" / "demo" / "autoclassify.tif").legend
    swatches = [Patch(color=each.colour, label=each.label) for each in legend]
    figure.legend(handles=swatches, loc="lower center", ncol=6, frameon=False)
    figure.savefig(ROOT / "docs" / "images" / "maps.png", dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    main()
