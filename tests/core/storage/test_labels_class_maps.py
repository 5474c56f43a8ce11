"""Other tools' class maps and references, and the areas of maps in any CRS."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from jobs import perform, prepare
from osgeo import ogr
from support import FEATURES, RUNS, Listener, areas, box, categories, farm, read, text, write

from fieldwise import core

NAMES = ["water", "forêt", "crop"]
NAMED = areas(*zip(dict(FEATURES), NAMES))


def with_attribute_table(columns, encoding="utf-8"):
    """A right map of the codes 10, 20 and 30. Each column is (heading, type, usage, cells)."""
    fields = (
        f'<FieldDefn index="{n}"><Name>{name}</Name><Type>{kind}</Type><Usage>{usage}</Usage>'
        "</FieldDefn>"
        for n, (name, kind, usage, _) in enumerate(columns)
    )
    rows = (
        f'<Row index="{n}">' + "".join(f"<F>{cell}</F>" for cell in row) + "</Row>"
        for n, row in enumerate(zip(*(column[3] for column in columns)))
    )
    table = f"<GDALRasterAttributeTable>{''.join([*fields, *rows])}</GDALRasterAttributeTable>"
    write("map.tif", 10 * farm()[1])
    sidecar = f'<PAMDataset><PAMRasterBand band="1">{table}</PAMRasterBand></PAMDataset>'
    Path("map.tif.aux.xml").write_bytes(sidecar.encode(encoding))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize(
    "headings",
    [("Value", 5, "anything", 2), ("VALUE", 0, "Class_Name", 0), ("class_id", 0, "Légende", 0)],
)
def test_names_in_an_attribute_table(headings, encoding):
    code, code_usage, name, name_usage = headings
    columns = [
        ("OID", 0, 0, [0, 1, 2]),
        ("Color", 2, 0, ["red", "tan", "blue"]),
        (code, 0, code_usage, [10, 20, 30]),
        ("Count", 1, 0, [656, 656, 615]),
        (name, 2, name_usage, NAMES),
        *((heading, 1, 0, [1.0, 0.2, 0]) for heading in ("Red", "Green", "Blue")),
    ]
    with_attribute_table(columns, encoding)
    result = core.accuracy("map.tif", NAMED)
    assert result.overall_accuracy == 100
    assert result.legend[1] == core.MapClass(20, "forêt", "#333333")


@pytest.mark.parametrize("encoding", ["UTF-8", "CP1252", "unmarked"])
def test_names_in_arcgiss_table(encoding):
    write("map.tif", 10 * farm()[1])
    dataset = ogr.GetDriverByName("ESRI Shapefile").CreateDataSource("map.tif.vat.dbf")
    code_page = encoding.replace("unmarked", "CP1252")
    table = dataset.CreateLayer("table", None, ogr.wkbNone, [f"ENCODING={code_page}"])
    table.CreateFields([ogr.FieldDefn("Value", ogr.OFTInteger), ogr.FieldDefn("LANDCOVER")])
    for code, name in zip((10, 20, 30), NAMES):
        row = ogr.Feature(table.GetLayerDefn())
        row["Value"], row["LANDCOVER"] = code, name
        table.CreateFeature(row)
    del table, dataset
    if encoding == "unmarked":
        Path("map.tif.vat.cpg").unlink()
    core.fill_shrink("map.tif", "out.tif", sequence="fill")
    assert categories("out.tif")[10:31:10] == NAMES


def test_names_in_a_legacy_style_and_a_legacy_table_of_areas():
    write("map.tif", farm()[1])
    entry = '<paletteEntry value="2" color="#00ff00" label="forêt"/>'
    Path("map.qml").write_bytes(entry.encode("cp1252"))
    Path("areas.csv").write_bytes(f'WKT,class\n"{FEATURES[1][0]}",forêt\n'.encode("cp1252"))
    result = core.accuracy("map.tif", core.Areas.read("areas.csv", "class"))
    assert (result.legend[1].name, result.overall_accuracy) == ("forêt", 100)


@pytest.mark.slow
def test_another_tools_negative_codes_are_kept_and_likely_fill_is_queried():
    codes = np.array([0, -9999, -1, 7], np.int16)[farm()[1]]
    listener = Listener()
    core.fill_shrink(write("map.tif", codes), "out.tif", sequence="fill", run=listener.run)
    np.testing.assert_array_equal(read("out.tif"), codes)
    assert listener.heard("holds the value -9999, which is taken as a class")
    assert core.accuracy("out.tif", "map.tif", table="out.csv").overall_accuracy == 100
    assert next(csv.reader(text("out.csv").splitlines()))[2:] == ["-9999", "-1", "7"]
    core.autoclassify(write("image.tif", farm()[0]), "map.tif", "auto.tif", report="out.html")
    assert (read("auto.tif") == codes).mean() > 0.95


@pytest.mark.parametrize(
    ("stray", "codes", "warning"),
    [
        ("NA", [10, 20, 100], "1 with no class"),
        (" #n/a", [10, 20, 100], "1 with no class"),
        ("2O", [1, 2, 3, 4], "holds text among its numbers: 2O"),
    ],
)
def test_a_stray_word_among_codes(stray, codes, warning):
    prepare()
    listener = Listener()
    labels = areas(*zip(dict(FEATURES), ["10", "20", "100"]), (box(30, 1, 39, 9), stray))
    perform("classstatistics", {"labels.tif": labels}, run=listener.run)
    core.classify("image.tif", "out.json", "out.tif")
    assert core.accuracy("out.tif", "out.tif").legend.codes == codes
    assert listener.heard(warning)


def test_a_name_that_is_spelt_differently_is_named():
    with_attribute_table([("Value", 0, 5, [10, 20, 30]), ("Name", 2, 2, NAMES)])
    reference, listener = areas(*zip(dict(FEATURES), ["water", "forêt", "crops"])), Listener()
    core.accuracy("map.tif", reference, run=listener.run)
    assert listener.heard("'map.tif': crops. The map's crop found no partner either")
    assert core.accuracy("map.tif", reference, pools="crop = crop, crops").overall_accuracy == 100


def test_zeros_in_a_reference_raster():
    truth, listener = farm()[1], Listener()
    flood, wet = (write(f"{n}.tif", (truth >= n).astype(np.uint8)) for n in (3, 2))
    result = core.accuracy(wet, flood, run=listener.run)
    assert result.overall_accuracy == pytest.approx(100 * 31 / 47)
    assert listener.heard("hold only 0 and 1, so 0 is taken as a class")
    core.accuracy(write("map.tif", truth - 1), "map.tif", run=listener.run)
    assert listener.heard("The zeros in 'map.tif' are taken as unlabelled")
    listener = Listener()
    core.accuracy(write("map.tif", truth), write("labels.tif", farm()[2]), run=listener.run)
    assert listener.warnings == []


def test_points_in_one_pixel_are_counted():
    points = [(f"POINT({500001 + x} 3999995)", 1) for x in (0, 3, 6, 10)]
    listener = Listener()
    result = core.accuracy(write("map.tif", farm()[1]), areas(*points), run=listener.run)
    assert result.table[:-1].sum() == 2
    assert listener.heard("2 of the 4 points in 'areas' share a pixel")


def zone_hectares(south, north, degrees_wide):
    """The closed form for the area between two parallels of WGS 84."""
    flattening = 1 / 298.257223563
    minor, e = 6378137 * (1 - flattening), math.sqrt(flattening * (2 - flattening))

    def from_equator(latitude):
        sine = math.sin(math.radians(latitude))
        return minor**2 * (sine / (1 - (e * sine) ** 2) + math.atanh(e * sine) / e) / 2

    return (from_equator(north) - from_equator(south)) * math.radians(degrees_wide) / 1e4


def mercator_latitude(y):
    return math.degrees(math.atan(math.sinh(y / 6378137)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crs", "transform", "expected"),
    [
        (
            "EPSG:4326",
            (170, 0.1, 0, 90, 0, -0.3),
            [zone_hectares(45, 90, 20), zone_hectares(0, 45, 20)],
        ),
        (
            "EPSG:3857",
            (1e6, 2000, 0, 9e6, 0, -2000),
            [
                zone_hectares(*map(mercator_latitude, ys), math.degrees(4e5 / 6378137))
                for ys in ((8.7e6, 9e6), (8.4e6, 8.7e6))
            ],
        ),
        ("EPSG:3035", (4e6, 30, 40, 3e6, 40, -30), [30000 * 0.25] * 2),
        ("EPSG:6931", (-1e4, 100, 0, 1e4, 0, -100), [30000.0] * 2),
        ("EPSG:2263", (1e6, 10, 0, 2e5, 0, -10), [30000 * 3.048006**2 / 1e4] * 2),
    ],
    ids=["degrees", "Web Mercator", "equal-area and rotated", "over the pole", "feet"],
)
def test_hectares_are_ground_area(crs, transform, expected):
    halves = np.repeat([1, 2], 150).astype(np.uint8)[:, None].repeat(200, axis=1)
    write("map.tif", halves, transform=transform, crs=crs)
    result = core.accuracy("map.tif", "map.tif", report="out.html")
    np.testing.assert_allclose(result.hectares, [*expected, 0], rtol=1e-4)
    np.testing.assert_allclose(
        result.area_estimates[0], 100 * np.divide(expected, sum(expected)), rtol=1e-4
    )
    assert f"{result.hectares[0]:,.1f}" in text("out.html")
    tiled = core.accuracy("map.tif", "map.tif", run=RUNS[1])
    np.testing.assert_array_equal(tiled.hectares, result.hectares)


def test_a_map_with_no_crs_has_no_hectares():
    write("map.tif", farm()[1], crs="")
    assert core.accuracy("map.tif", "map.tif", report="out.html").hectares is None
    assert "Mapped pixels" in text("out.html")
