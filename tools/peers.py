"""Running and timing other tools. A classifier goes from an image and its labels to a map."""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from benchmark_timing import Timer, seconds
from checkout import shell
from osgeo import gdal, ogr
from scipy import ndimage
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier

MAJORITY_SIDE = 5
COMPONENTS = 10
# Trees of depth 25 on all the training. By default they have depth 5, on half of a balanced sample.
ORFEO_DEEP = (
    "-sample.bm 0 -sample.vtr 0 -classifier.rf.max 25 -classifier.rf.min 2 -classifier.rf.acc 0"
)


def trained_grass(
    image: Path | str, labels: Path | str, trainer: str, module: str
) -> tuple[partial[str], partial[str]]:
    """Import and train. Return what runs any module there, and what makes the raster `map`."""
    location = Path(tempfile.mkdtemp(dir=".")) / "grass"
    shell("grass", "-c", image, "-e", location)
    grass = partial(shell, "grass", location / "PERMANENT", "--exec")
    signatures = "group=band", "subgroup=band", "signaturefile=classes"
    bands = ",".join(f"band.{n + 1}" for n in range(gdal.Open(str(image)).RasterCount))
    grass("r.in.gdal", f"input={image}", "output=band")
    grass("r.in.gdal", f"input={labels}", "output=labels")
    grass("r.null", "map=labels", "setnull=0")
    grass("i.group", *signatures[:2], f"input={bands}")
    grass(trainer, "trainingmap=labels", *signatures)
    return grass, partial(grass, module, *signatures, "output=map", "--overwrite")


def values_of(image: str) -> np.ndarray:
    """Read the bands, with their means in place of NaN and of the huge values that mean nodata."""
    values = gdal.Open(image).ReadAsArray().astype(float)
    values[~(np.abs(values) < 1e38)] = np.nan
    return np.where(np.isnan(values), np.nanmean(values, axis=(1, 2), keepdims=True), values)


def smap(image: str, labels: str, output: str) -> None:
    """GRASS's i.smap. It fails on many bands and loses ten points to nulls, so it gets neither."""
    values = values_of(image)
    if len(values) > COMPONENTS:
        values = principal_components(values)
    options = {"bandList": [1] * len(values), "outputType": gdal.GDT_Float32, "noData": "none"}
    gdal.Translate("bands.tif", image, **options).WriteArray(values)
    grass, classify = trained_grass("bands.tif", labels, "i.gensigset", "i.smap")
    classify()
    grass("r.out.gdal", "-fc", "input=map", f"output={output}", "type=Byte", "--overwrite")


def principal_components(values: np.ndarray) -> np.ndarray:
    found = PCA(COMPONENTS, random_state=0).fit_transform(values.reshape(len(values), -1).T)
    found *= 1000 / found.std(axis=0)  # GRASS takes small covariances to be singular.
    return found.T.reshape(COMPONENTS, *values.shape[1:])


def forest(image: str, labels: str, output: str) -> None:
    """scikit-learn's forest and a majority filter."""
    codes = gdal.Open(labels).ReadAsArray().ravel()
    fitted = fit_forest(values_of(image).reshape(-1, len(codes)), codes)
    apply_forest(fitted, image, output)


def fit_forest(values: np.ndarray, codes: np.ndarray) -> RandomForestClassifier:
    """Fit scikit-learn's forest, with its defaults, on those of (band, pixel) that have a code."""
    known = values[:, codes > 0].T
    return RandomForestClassifier(n_jobs=2, random_state=0).fit(known, codes[codes > 0])


def apply_forest(fitted: RandomForestClassifier, image: str, output: str) -> None:
    values = values_of(image)
    mapped = fitted.predict(values.reshape(len(values), -1).T).reshape(values.shape[1:])
    square = np.ones((MAJORITY_SIDE, MAJORITY_SIDE), np.uint8)
    votes = [ndimage.correlate(np.uint8(mapped == each), square) for each in fitted.classes_]
    written = gdal.Translate(output, image, bandList=[1], outputType=gdal.GDT_Byte, noData=0)
    written.GetRasterBand(1).WriteArray(fitted.classes_[np.argmax(votes, axis=0)])


def orfeo_forest(image: str, labels: str, output: str, *, deep: bool) -> None:
    """Orfeo ToolBox's forest and majority filter, with its defaults or with deep trees."""
    raster = gdal.Open(labels)
    band = raster.GetRasterBand(1)
    areas = str(Path(tempfile.mkdtemp(dir=".")) / "areas.shp")
    source = ogr.GetDriverByName("ESRI Shapefile").CreateDataSource(areas)
    layer = source.CreateLayer("areas", raster.GetSpatialRef())
    layer.CreateField(ogr.FieldDefn("code", ogr.OFTInteger))
    gdal.Polygonize(band, band, layer, 0)
    del layer, source

    def run(application: str, options: str) -> None:
        shell(f"otbcli_{application}", *options.split(), ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS="2")

    run(
        "TrainImagesClassifier",
        f"-io.il {image} -io.vd {areas} -io.out forest.txt -sample.vfn code -classifier rf "
        f"-rand 1 {ORFEO_DEEP if deep else ''}",
    )
    run("ImageClassifier", f"-in {image} -model forest.txt -out pixels.tif")
    run(
        "ClassificationMapRegularization",
        f"-io.in pixels.tif -io.out {output} -ip.radius {MAJORITY_SIDE // 2}",
    )


def grass_timer(image: Path, labels: Path, trainer: str, module: str) -> Timer:
    """Import and train, and return what times one run of a classifier, less GRASS's launch."""
    grass, run = trained_grass(image, labels, trainer, module)
    launch = seconds(lambda: grass("true"))
    return lambda: seconds(run, 1) - launch


def otb_seconds(band: str, window: int) -> float:
    high = gdal.Open(band).ReadAsArray().max()
    options = {
        "xrad": window // 2,
        "yrad": window // 2,
        "xoff": 1,
        "yoff": 0,
        "nbbin": 16,
        "max": high,
        "min": 0,
    }
    words = [word for name, value in options.items() for word in (f"-parameters.{name}", value)]
    command = (
        "otbcli_HaralickTextureExtraction",
        "-in",
        band,
        "-texture",
        "simple",
        "-out",
        "out.tif",
        *words,
    )
    return seconds(lambda: shell(*command, ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS="2"), 1)
