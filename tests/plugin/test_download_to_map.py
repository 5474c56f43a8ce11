"""The manual's page that goes from a download to a map, step by step."""

from pathlib import Path

import numpy as np
import pytest
from made_up_products import landsat
from osgeo import gdal
from qgis.core import (
    QgsFeature,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QTransform
from support import measured, product, scene


@pytest.fixture
def project():
    yield QgsProject.instance()
    QgsProject.instance().clear()


def drawn_over(image, split):
    """The product's bands are sentinel2_amazon's pixels, elsewhere. So move its polygons there."""

    def placement(path):
        x, width, _, y, _, height = gdal.Open(str(path)).GetGeoTransform()
        return QTransform(width, 0, 0, height, x, y)

    original = scene("sentinel2_amazon")[0]
    move = placement(original).inverted()[0] * placement(image.source())
    layer = QgsVectorLayer(
        f"MultiPolygon?crs={image.crs().authid()}&field=class:string", split, "memory"
    )
    polygons = QgsVectorLayer(str(original.with_name("polygons.gpkg")))
    for polygon in polygons.getFeatures(f"split = '{split}'"):
        feature, geometry = QgsFeature(layer.fields()), polygon.geometry()
        geometry.transform(move)
        feature.setGeometry(geometry)
        feature["class"] = polygon["class"]
        layer.dataProvider().addFeature(feature)
    return layer


def as_shown(layer):
    """(row, column, 3) red, green and blue, as QGIS draws the layer."""
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(layer.width(), layer.height()))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save("shown.png")
    return gdal.Open("shown.png").ReadAsArray()[:3].transpose(1, 2, 0)


@pytest.mark.slow
def test_from_the_level_2a_product_to_a_checked_map(run, project):
    import processing

    download = str(product("S2A_MSIL2A") / "MTD_MSIL2A.xml")
    imported = processing.runAndLoadResults(
        "fieldwise:importproduct", {"PRODUCT": download, "OUTPUT": "TEMPORARY_OUTPUT"}
    )
    (image,) = project.mapLayers().values()
    assert image.name() == "2023-08-21 Sentinel-2A MSI L2A"
    assert imported["CLEAR_PERCENT"] == pytest.approx(100 * 12159 / (117 * 117 - 702))
    renderer, clear = image.renderer(), ~np.isnan(measured(image.source())[0])
    assert (renderer.redBand(), renderer.greenBand(), renderer.blueBand()) == (3, 2, 1)
    red, green, blue = np.median(as_shown(image)[clear], axis=0)
    assert 180 > green > max(red, blue) > 25  # Mostly forest.

    labelled = {"TRAINING": drawn_over(image, "train"), "FIELD": "class"}
    run("autoclassify", INPUT=image, **labelled, OUTPUT="map.tif", MODEL="model.json")
    np.testing.assert_array_equal(~np.isnan(measured("map.tif")), clear)
    checked = run("accuracy", INPUT="map.tif", REFERENCE=drawn_over(image, "test"), FIELD="class")
    assert checked["OVERALL_ACCURACY"] > 90

    # There is one product, so the second date is the first with its clouds left in.
    run("importproduct", PRODUCT=download, CLOUDS=False, OUTPUT="second.tif")
    run("composite", LAYERS=[image, "second.tif"], OUTPUT="joined.tif", COUNT="count.tif")
    run("classify", INPUT="joined.tif", MODEL="model.json", OUTPUT="whole.tif")
    assert not np.isnan(measured("whole.tif")[:, 12:]).any()
    np.testing.assert_array_equal(measured("count.tif") == 2, clear)

    run("maskimage", INPUT="whole.tif", AREAS=labelled["TRAINING"], OUTPUT="part.tif")
    assert run("accuracy", INPUT="part.tif", REFERENCE_RASTER="whole.tif")["KAPPA"] == 1
    assert 0.5 < np.isnan(measured("part.tif")).mean() < 1


def test_a_folder_of_any_name_is_accepted(run):
    counts = np.full((2, 2), 20000, np.uint16)
    folder = landsat(Path.cwd(), {"4": counts}, 0 * counts)
    for given in (str(folder), f"{folder}/"):
        result = run("importproduct", PRODUCT=given, BAND_NAMES="red", OUTPUT="out.tif")
        assert result["CLEAR_PERCENT"] == 100
        np.testing.assert_allclose(measured("out.tif"), 0.35)


def test_an_extent_in_degrees(run):
    extent = "179.262,179.268,-16.262,-16.256 [EPSG:4326]"
    run("importproduct", PRODUCT=Path(product("S2A_MSIL2A")), EXTENT=extent, OUTPUT="out.tif")
    assert measured("out.tif").shape == (10, 69, 67)
