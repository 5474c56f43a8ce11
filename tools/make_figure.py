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
from qgis.core import QgsRasterLayer

from fieldwise.core.methods.labels.legend import UNCLASSIFIED_LABEL


def stretched(path: Path | str, bands: list[int]) -> np.ndarray:
    values = gdal.Translate("", str(path), format="MEM", bandList=bands).ReadAsArray()
    low, high = np.percentile(values, [2, 98], axis=(1, 2), keepdims=True)
    return np.clip((values - low) / (high - low), 0, 1).transpose(1, 2, 0)


def as_qgis_shows(path: str) -> np.ndarray:
    layer = QgsRasterLayer(path)
    block = layer.renderer().block(1, layer.extent(), layer.width(), layer.height())
    # Its bytes are blue, green, red and alpha.
    return np.frombuffer(bytes(block.data()), np.uint8).reshape(layer.height(), -1, 4)[..., 2::-1]


def draw(sample: Path) -> None:
    made = run_on(sample)
    harsh = str(sample / "harsh.tif")
    core.fill_shrink(made["looked up"], harsh)
    looked_up = as_qgis_shows(made["looked up"])
    pictures = {
        "The image, in false colour": stretched(sample / "indian_pines.tif", [7, 4, 2]),
        "1. Texture: smooth is bright": stretched(made["texture"], [1, 1, 1]),
        "5. Looked up": looked_up,
        "6. Cleaned": as_qgis_shows(made["cleaned"]),
        "6. Cleaned, with the default steps": as_qgis_shows(harsh),
        "8. Supervised ECHO": as_qgis_shows(made["supervised ECHO"]),
        "10. Fields: singular cells are white": as_qgis_shows(made["fields"]),
        "11. Nonsupervised ECHO": as_qgis_shows(made["nonsupervised ECHO"]),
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
