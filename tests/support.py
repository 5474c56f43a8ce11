"""Making and reading test files with GDAL alone, so that no check leans on the code under test."""

import csv
import html
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from checkout import SCENES, scene_files
from osgeo import gdal, gdal_array, ogr, osr
from scipy import ndimage
from skimage.measure import label

from fieldwise import core

TRANSFORM = (500000.0, 10.0, 0.0, 4000000.0, 0.0, -10.0)
UTM = "EPSG:32633"
# Ways to run that must all give the same result.
RUNS = [core.Run(tile_size=7, threads=3), core.Run(tile_size=16, threads=1), core.Run(numba=False)]
needs_netcdf = pytest.mark.skipif(
    "WINEPREFIX" in os.environ, reason="NetCDF aborts on a function that Wine lacks"
)


class Listener(core.Feedback):
    def __init__(self):
        self.warnings, self.remarks, self.fractions = [], [], []
        self.run = core.Run(self)

    def warn(self, message):
        self.warnings.append(message)

    def info(self, message):
        self.remarks.append(message)

    def progress(self, fraction):
        self.fractions.append(fraction)

    def heard(self, words):
        return [warning for warning in self.warnings if words in warning]


class Canceller(Listener):
    def __init__(self, after):
        super().__init__()
        self._after = after

    def cancelled(self):
        return bool(self.fractions) and self.fractions[-1] >= self._after


def folder_contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def open_files():
    """The names of the files in the test's folder that are open or mapped in this process."""
    if sys.platform == "darwin":
        listing = subprocess.check_output(["lsof", "-Fn", "-p", str(os.getpid())], text=True)
        links = re.findall(f"^n({re.escape(str(Path.cwd()))}/.+)", listing, re.M)
        return sorted(Path(link).name for link in links)
    if sys.platform != "win32":
        links = [str(link.resolve()) for link in Path("/proc/self/fd").iterdir()]
        links += re.findall(r" (/.*)", text("/proc/self/maps"))
        return sorted(Path(link).name for link in links if link.startswith(str(Path.cwd())))
    locked = []
    for path in filter(Path.is_file, Path().rglob("*")):
        try:
            path.replace(path)
        except PermissionError:
            locked.append(path.name)
    return sorted(locked)


def system(crs):
    reference = osr.SpatialReference()
    reference.SetFromUserInput(crs)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def write(path, values, nodata=None, transform=TRANSFORM, crs=UTM, names=(), options=()):
    values = np.asarray(values)
    values = values[None] if values.ndim == 2 else values
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype)
    options = ["PHOTOMETRIC=MINISBLACK", *options]
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(path), *values.shape[:0:-1], len(values), kind, options
    )
    if transform:
        dataset.SetGeoTransform(transform)
    if transform and crs:
        dataset.SetSpatialRef(system(crs))
    dataset.WriteRaster(0, 0, *values.shape[:0:-1], values.tobytes())
    for number in range(1, len(values) + 1):
        if nodata is not None:
            dataset.GetRasterBand(number).SetNoDataValue(nodata)
        if names:
            dataset.GetRasterBand(number).SetDescription(names[number - 1])
    return str(path)


def read(path):
    """(row, column) for one band, and (band, row, column) for more."""
    return gdal.Open(str(path)).ReadAsArray()


def measured(path):
    """Like `read`, with scale and offset applied, and NaN for nodata."""
    dataset = gdal.Open(str(path))
    bands = map(dataset.GetRasterBand, range(1, dataset.RasterCount + 1))
    values = [
        np.where(band.GetMaskBand().ReadAsArray(), band.ReadAsArray().astype(float), np.nan)
        * (band.GetScale() or 1)
        + (band.GetOffset() or 0)
        for band in bands
    ]
    return values[0] if len(values) == 1 else np.array(values)


def band_names(path):
    dataset = gdal.Open(str(path))
    return [dataset.GetRasterBand(n + 1).GetDescription() for n in range(dataset.RasterCount)]


def categories(path):
    dataset = gdal.Open(str(path))
    dataset.GetMetadata()  # Loads the .aux.xml.
    return dataset.GetRasterBand(1).GetCategoryNames()


def text(path):
    return Path(path).read_text(encoding="utf-8")


def rule_in(path):
    return json.loads(text(path))["rule"]


def trained(**options):
    """Class statistics of the farm, as the model's JSON."""
    core.class_statistics("image.tif", "labels.tif", "model.json", **options)
    return json.loads(text("model.json"))


def tables_in(path):
    """A report's tables, each as rows of the text in its cells."""
    return [
        [
            [
                html.unescape(re.sub("<[^>]*>", "", cell))
                for cell in re.findall("<t[dh].*?</t[dh]>", row)
            ]
            for row in re.findall("<tr.*?</tr>", table, re.S)
        ]
        for table in re.findall("<table.*?</table>", text(path), re.S)
    ]


def matrices_in(path, corner):
    """The numbers of a report's tables that have these words in their corner."""
    return [
        np.array([[cell.replace(",", "") for cell in row[1:]] for row in table[1:]], float)
        for table in tables_in(path)
        if table[0][0] == corner
    ]


def box(top, left, bottom, right, transform=TRANSFORM):
    """The WKT of a rectangle of pixels."""
    corners = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
    return "POLYGON(({}))".format(
        ",".join("{!r} {!r}".format(*gdal.ApplyGeoTransform(transform, *c)) for c in corners)
    )


def extent_of(top, left, bottom, right):
    x, width, _, y, _, height = TRANSFORM
    return x + left * width, y + bottom * height, x + right * width, y + top * height


def areas(*features, crs=UTM):
    """Areas from (WKT, class) or (WKT, class, name)."""
    return core.Areas(
        tuple(
            core.Area(bytes(ogr.CreateGeometryFromWkt(wkt).ExportToIsoWkb()) if wkt else b"", *rest)
            for wkt, *rest in features
        ),
        crs,
    )


def write_areas(path, features, crs=UTM, driver="GPKG", field="class"):
    dataset = ogr.GetDriverByName(driver).CreateDataSource(str(path))
    layer = dataset.CreateLayer("areas", system(crs), ogr.wkbPolygon)
    layer.CreateField(
        ogr.FieldDefn(field, ogr.OFTString if isinstance(features[0][1], str) else ogr.OFTInteger)
    )
    for wkt, value in features:
        feature = ogr.Feature(layer.GetLayerDefn())
        geometry = ogr.CreateGeometryFromWkt(wkt)
        geometry.Transform(osr.CoordinateTransformation(system(UTM), system(crs)))
        feature.SetGeometry(geometry)
        feature[field] = value
        layer.CreateFeature(feature)
    return str(path)


def rows_of(path):
    """A layer's features as dictionaries, each with its `geometry`; or a CSV file's rows."""
    if str(path).endswith(".csv"):
        with Path(path).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))
    dataset = ogr.Open(str(path))
    return [
        {**feature.items(), "geometry": feature.geometry() and feature.geometry().Clone()}
        for feature in dataset.GetLayer(0)
    ]


def pixels_in(geometry, shape, transform=TRANSFORM):
    """The mask of the pixels whose centres a polygon covers, or that a point lies in."""
    raster = gdal.GetDriverByName("MEM").Create("", *shape[::-1])
    raster.SetGeoTransform(transform)
    dataset = ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = dataset.CreateLayer("shape")
    feature = ogr.Feature(layer.GetLayerDefn())
    feature.SetGeometry(geometry)
    layer.CreateFeature(feature)
    gdal.RasterizeLayer(raster, [1], layer, burn_values=[1])
    return raster.ReadAsArray() > 0


def places_of(path, transform=TRANSFORM):
    """The rows and columns of a layer's points, with their fractions."""
    inverse = gdal.InvGeoTransform(transform)
    points = (row["geometry"].GetPoint_2D() for row in rows_of(path))
    return np.array([gdal.ApplyGeoTransform(inverse, *point)[::-1] for point in points]).T


def labelled(path, classes, field="class"):
    """Type the classes into a layer, in the order of its features, and read it as `Areas`."""
    dataset = ogr.Open(str(path), 1)
    layer = dataset.GetLayer(0)
    layer.StartTransaction()
    for feature, value in zip(list(layer), classes):
        feature[field] = None if value is None else str(value)
        layer.SetFeature(feature)
    layer.CommitTransaction()
    del layer, dataset
    return core.Areas.read(path, field)


# A small farm: three classes in vertical strips, and a training box in each.
BOXES = [(2, 1, 22, 14), (10, 17, 30, 30), (18, 33, 38, 46)]
FEATURES = [(box(*corners), code) for code, corners in enumerate(BOXES, 1)]


def farm(seed=0, noise=14.0):
    """A (3, 41, 47) UInt16 image, its true classes, and its training labels."""
    random = np.random.default_rng(seed)
    truth = np.broadcast_to(np.arange(47) // 16 + 1, (41, 47)).astype(np.uint8)
    means = np.array([[100, 120, 140], [125, 100, 150], [140, 140, 110]]).T
    deviations = noise * np.array([0.7, 1.0, 1.3])[truth - 1]
    image = means[:, truth - 1] + deviations * random.normal(size=(3, 41, 47))
    labels = np.zeros_like(truth)
    for code, (top, left, bottom, right) in enumerate(BOXES, 1):
        labels[top:bottom, left:right] = code
    return image.round().clip(1, 254).astype(np.uint16), truth, labels


def patchwork(shape, size, noise=5.0):
    """A three-band image of winding patches about `size` across, and their classes from 0 to 3."""
    random = np.random.default_rng(0)
    waves = ndimage.gaussian_filter(random.normal(size=(4, *shape)), (0, size / 4, size / 4))
    truth = waves.argmax(axis=0).astype(np.uint8)
    means = np.array([[100, 120, 140], [135, 100, 150], [140, 150, 110], [90, 160, 160]]).T
    return means[:, truth] + noise * random.normal(size=(3, *shape)), truth


def smallest_patch(class_map):
    """In pixels, of the classes above 0."""
    return np.bincount(label(class_map, connectivity=1).ravel())[1:].min()


def write_farm(holes=False):
    """Write the farm as image.tif and labels.tif. Returns the image and its valid pixels."""
    image, _, labels = farm()
    if holes:
        image[0, 5:8, 10:20] = image[2, 33, 4] = image[1, 20:, 44] = 0
    write("image.tif", image, nodata=0)
    write("labels.tif", labels)
    return image, (image > 0).all(axis=0)


def scene(name):
    """The image, training and test data of a real scene."""
    if not (SCENES / name.partition(",")[0]).is_dir():
        pytest.skip(f"The real scene {name} is not in {SCENES}; set FIELDWISE_SCENES.")
    return scene_files(name)


def product(start):
    """The real satellite product whose name starts so."""
    folder = SCENES.with_name("products")
    return next(folder.glob(f"{start}*"), None) or pytest.skip(
        f"No product {start} is in {folder}."
    )


def same_for_every_run(operation, *outputs):
    """Check that tile size, threads and numba leave the output rasters as they are."""
    operation(core.Run())
    expected = [read(path) for path in outputs]
    for run in RUNS:
        operation(run)
        for path, values in zip(outputs, expected):
            np.testing.assert_array_equal(read(path), values, err_msg=f"{path} with {run}")


def write_map(path, codes, names, **placing):
    """Write another tool's class map, whose categories name its codes. 255 is nodata."""
    dataset = gdal.Open(write(path, np.uint8(codes), nodata=255, **placing), gdal.GA_Update)
    dataset.GetRasterBand(1).SetCategoryNames([names.get(n, "") for n in range(max(names) + 1)])
    return str(path)


def names_in(path):
    """The name of each pixel's class, and "" for nodata."""
    names = dict(enumerate(categories(path)))
    return [[names.get(code, "") for code in row] for row in read(path).tolist()]


def colours_in(path):
    """The colour of each class that a map's style lists."""
    entries = re.findall(r'color="(.*?)".*? label="(.*?)"', text(Path(path).with_suffix(".qml")))
    return {html.unescape(name): colour for colour, name in entries}
