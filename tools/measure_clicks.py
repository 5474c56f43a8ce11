"""Print the table of docs/accuracy.md on how good a map is after a few clicks.

/usr/bin/python3 tools/measure_clicks.py

A simulated user clicks in the middle of the largest region that is wrong, and gives its true class.
The rival is ilastik's method, and needs scikit-learn. FIELDWISE_SCENES says where the scenes are.
"""

from __future__ import annotations

from pathlib import Path
from typing import Protocol

import numpy as np
from checkout import SCENES, core, print_table, print_tables
from measure_labelling import DENSE_SCENES, placement, read, score, truth_of
from osgeo import gdal, ogr, osr
from scipy import ndimage
from skimage.feature import multiscale_basic_features
from skimage.measure import label

CLICKED_SCENES = (*DENSE_SCENES, "denmark", "indian_pines")
COUNTS = (10, 20, 40)
BRUSH_RADIUS = 3
# Of more bands than this, the rival gets principal components, as its features would be too many.
MOST_BANDS = 8


class Tool(Protocol):
    """`labels` has the class of every pixel that was labelled, and 0 elsewhere."""

    labels: np.ndarray

    def click(self, row: int, column: int, code: int) -> None: ...
    def map(self, final: bool) -> np.ndarray: ...


class Dock:
    """A click labels a field, and takes its place in any older one. A final map has settled."""

    def __init__(self, image: Path) -> None:
        self._live = core.LiveMap(image)
        self._placement = placement(image)
        self._areas: list[tuple[ogr.Geometry, int]] = []
        self.labels = np.zeros(read(image).shape[-2:], np.uint8)

    def click(self, row: int, column: int, code: int) -> None:
        point = gdal.ApplyGeoTransform(self._placement, column + 0.5, row + 0.5)
        field = ogr.CreateGeometryFromWkt(self._live.field_at(*point))
        self._areas = [(old.Difference(field), its) for old, its in self._areas] + [(field, code)]
        self.labels[pixels_in(field, self.labels.shape, self._placement)] = code

    def map(self, final: bool) -> np.ndarray:
        areas = (core.Area(bytes(each.ExportToIsoWkb()), code) for each, code in self._areas)
        self._live.train(core.Areas(tuple(areas)))
        if final:
            self._live.settle()
        return self._live.classify()


class Ilastik:
    """A click is a dab of a small brush, and a random forest sees multiscale filters."""

    def __init__(self, image: Path) -> None:
        bands = read(image).astype(np.float32)
        if len(bands) > MOST_BANDS:
            pixels = bands.reshape(len(bands), -1)
            axes = np.linalg.eigh(np.cov(pixels))[1][:, -MOST_BANDS:]
            bands = np.tensordot(axes.T, bands, 1).astype(np.float32)
        self._features = multiscale_basic_features(bands, channel_axis=0, sigma_min=1, sigma_max=8)
        self.labels = np.zeros(bands.shape[1:], np.uint8)

    def click(self, row: int, column: int, code: int) -> None:
        rows, columns = np.indices(self.labels.shape)
        self.labels[np.hypot(rows - row, columns - column) <= BRUSH_RADIUS] = code

    def map(self, final: bool) -> np.ndarray:
        from sklearn.ensemble import RandomForestClassifier

        forest = RandomForestClassifier(100, random_state=0, n_jobs=-1)
        forest.fit(self._features[self.labels > 0], self.labels[self.labels > 0])
        pixels = self._features.reshape(self.labels.size, -1)
        return forest.predict(pixels).reshape(self.labels.shape)


def pixels_in(polygon: ogr.Geometry, shape: tuple[int, ...], transform: tuple) -> np.ndarray:
    raster = gdal.GetDriverByName("MEM").Create("", *shape[::-1])
    raster.SetGeoTransform(transform)
    dataset = ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = dataset.CreateLayer("field", osr.SpatialReference('LOCAL_CS["image"]'))
    raster.SetSpatialRef(layer.GetSpatialRef())
    feature = ogr.Feature(layer.GetLayerDefn())
    feature.SetGeometry(polygon)
    layer.CreateFeature(feature)
    gdal.RasterizeLayer(raster, [1], layer, burn_values=[1])
    return raster.ReadAsArray() > 0


def worst_place(mapped: np.ndarray, truth: np.ndarray) -> tuple[int, int]:
    """The innermost pixel of the largest wrong region of one true class."""
    regions = label(truth * (mapped != truth), connectivity=1)
    largest = regions == np.bincount(regions.ravel())[1:].argmax() + 1
    depths = ndimage.distance_transform_edt(np.pad(largest, 1))[1:-1, 1:-1]
    row, column = np.unravel_index(depths.argmax(), depths.shape)
    return int(row), int(column)


def maps_after_clicks(tool: Tool, truth: np.ndarray) -> list[np.ndarray]:
    mapped = np.zeros_like(truth)
    clicked = np.zeros(truth.shape, bool)
    maps = []
    for done in range(1, max(COUNTS) + 1):
        # No one clicks twice on the same spot.
        row, column = worst_place(mapped, truth * ~ndimage.binary_dilation(clicked, iterations=3))
        clicked[row, column] = True
        tool.click(row, column, int(truth[row, column]))
        classes = np.unique(tool.labels)[1:]
        mapped = tool.map(done in COUNTS) if len(classes) > 1 else np.full_like(truth, classes[0])
        maps += [mapped] if done in COUNTS else []
    return maps


def scores(name: str) -> list[float]:
    """Both are tested on the same pixels: those that neither ever labelled."""
    image = SCENES / name / "image.tif"
    dataset = gdal.Open(str(image))
    truth = truth_of(name) * (dataset.GetRasterBand(1).GetMaskBand().ReadAsArray() > 0)
    tools = Dock(image), Ilastik(image)
    ours, theirs = (maps_after_clicks(tool, truth) for tool in tools)
    test = truth * (tools[0].labels == 0) * (tools[1].labels == 0)
    return [score(each, test) for pair in zip(ours, theirs) for each in pair]


def clicks() -> None:
    rows = [scores(name) for name in CLICKED_SCENES]
    labelled = zip([*CLICKED_SCENES, "mean"], [*rows, np.mean(rows, axis=0)])
    print_table(
        ["scene", *(each for n in COUNTS for each in (f"{n} clicks", "ilastik's method"))],
        [[name, *(f"{each:.1f}" for each in row)] for name, row in labelled],
    )


if __name__ == "__main__":
    print_tables(clicks)
