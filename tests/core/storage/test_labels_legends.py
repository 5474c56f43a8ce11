"""Every algorithm that takes a class map, on the legends that real products have."""

import json
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from osgeo import gdal
from support import (
    Listener,
    areas,
    box,
    labelled,
    measured,
    names_in,
    patchwork,
    places_of,
    read,
    rows_of,
    text,
    write,
    write_map,
)

from fieldwise import core

pytestmark = pytest.mark.slow

SIDE = 8
NODATA = ""
RESERVED = "Reserved (undecided)"


class Product(NamedTuple):
    """A map of four upright stripes: their codes, what each means, and how the file says so."""

    codes: tuple
    meanings: tuple
    describe: Callable

    @property
    def classes(self):
        """The stripe, code and name of those that have a class."""
        stripes = enumerate(zip(self.codes, self.meanings))
        return [(n, code, name) for n, (code, name) in stripes if name not in (NODATA, RESERVED)]


def stripes(values):
    return np.repeat(values, SIDE)[None].repeat(SIDE, axis=0)


def stripe(number):
    return box(0, number * SIDE, SIDE, (number + 1) * SIDE)


def table(**columns):
    def describe(dataset):
        rows = gdal.RasterAttributeTable()
        for index, (heading, cells) in enumerate(columns.items()):
            kind = gdal.GFT_String if isinstance(cells[0], str) else gdal.GFT_Integer
            rows.CreateColumn(heading.replace("_", " "), kind, gdal.GFU_Generic)
            for row, cell in enumerate(cells):
                rows.SetValueAsString(row, index, str(cell))
        dataset.GetRasterBand(1).SetDefaultRAT(rows)

    return describe


def categories(names):
    listed = [names.get(code, "") for code in range(max(names) + 1)]
    return lambda dataset: dataset.GetRasterBand(1).SetCategoryNames(listed)


def metadata(**items):
    return lambda dataset: dataset.SetMetadata(items)


def style(names):
    entries = (
        f'<paletteEntry value="{c}" color="#0000{c:02x}" label="{n}"/>' for c, n in names.items()
    )
    qml = f"<qgis>{''.join(entries)}</qgis>"
    return lambda _: Path("map.qml").write_text(qml, encoding="utf-8")


def ours(classes, reserved):
    listing = json.dumps([[code, name, f"#0000{code:02x}"] for code, name in classes.items()])
    return metadata(
        FIELDWISE_FORMAT="class map 1", FIELDWISE_CLASSES=listing, FIELDWISE_RESERVED=str(reserved)
    )


COVERS = ("water", "town", "forest", "crop")
# Enough rows that a row's number is a code too.
NLCD = {11: "water", 12: "ice", 21: "town", 41: "forest", 82: "crop"} | {
    code: f"cover {code}" for code in range(100, 190)
}
PRODUCTS = {
    "Annual NLCD": Product(
        (11, 21, 41, 82), COVERS, table(Pixel_Value=[*NLCD], NLCD_Land_Cover_Class=[*NLCD.values()])
    ),
    "headings in another language": Product(
        (11, 21, 41, 82),
        COVERS,
        table(Nr=range(1, len(NLCD) + 1), Wert=[*NLCD], Klasse=[*NLCD.values()]),
    ),
    "Erdas, with a row for each value": Product(
        (1, 2, 3, 4), COVERS, table(Histogram=[0, 4, 3, 2, 1], Class_Names=["", *COVERS])
    ),
    "finer classes beside their groups": Product(
        (1, 2, 3, 4),
        COVERS,
        table(
            ID=[1, 2, 3, 4],
            Code=[4, 3, 2, 1],
            Hex_code=["#aa0000", "#ab0000", "#ac0000", "#ad0000"],
            Class_Name=["land", "land", "land", "sea"],
            Crop=COVERS[::-1],
        ),
    ),
    "WorldCover": Product(
        (80, 50, 10, 100),
        ("water", "built-up", "tree cover", "moss and lichen"),
        metadata(legend="10  tree cover\n50  built-up\n80  water\n100 moss and lichen\n"),
    ),
    "WorldCover on one line": Product(
        (80, 50, 10, 100),
        ("water", "bare/sparse", "tree cover", "moss"),
        metadata(legend="10  tree cover 50  bare/sparse 80  water 100 moss"),
    ),
    "JSON in the metadata": Product(
        (1, 2, 3, 4), COVERS, metadata(classes=json.dumps(dict(enumerate(COVERS, 1))))
    ),
    "ESA CCI": Product(
        (0, 10, 130, 210),
        (NODATA, "cropland rainfed", "grassland", "water"),
        metadata(
            flag_values="{0,10,-126,-46}", flag_meanings="no_data cropland_rainfed grassland water"
        ),
    ),
    "CORINE": Product(
        (23, 24, 48, 41),
        ("broad-leaved", "conifers", NODATA, "lakes"),
        table(
            Value=[23, 24, 41, 48],
            LABEL1=["forest", "forest", "water", "NODATA"],
            LABEL3=["broad-leaved", "conifers", "lakes", "NODATA"],
            CODE_18=["311", "312", "512", "999"],
        ),
    ),
    "MapBiomas": Product(
        (0, 3, 27, 15),
        (NODATA, "3 - Forest", NODATA, "15 - Pasture"),
        style({0: "0 - Non Observed", 3: "3 - Forest", 15: "15 - Pasture", 27: "6. Não observado"}),
    ),
    "Cropland Data Layer": Product(
        (64, 152, 81, 1),
        ("shrubland", "shrubland", NODATA, "corn"),
        categories({1: "corn", 64: "shrubland", 81: "Clouds/No Data", 152: "shrubland"}),
    ),
    "a name whose first code is absent": Product(
        (152, 1, 5, 1),
        ("shrubland", "corn", "soy", "corn"),
        categories({1: "corn", 5: "soy", 64: "shrubland", 152: "shrubland"}),
    ),
    "one name from several sources": Product(
        (1, 2, 3, 4),
        ("water", "forest", "forest", "forest"),
        table(Value=[1, 2, 3, 4], Class_Name=["water", *["forest"] * 3], Source=[*"abcd"]),
    ),
    "Dynamic World": Product((0, 6, 1, 4), COVERS, style(dict(zip((0, 6, 1, 4), COVERS)))),
    "unclassified at both ends": Product(
        (0, 1, 254, 2),
        (RESERVED, "forest", RESERVED, "crop"),
        categories({0: "Unclassified", 1: "forest", 2: "crop", 254: "unclassified"}),
    ),
    "ours, with an unnamed class 0": Product(
        (0, 1, 254, 2),
        ("0", "forest", RESERVED, "crop"),
        ours({0: "", 1: "forest", 2: "crop"}, 254),
    ),
}


@pytest.fixture(params=PRODUCTS)
def product(request):
    found = PRODUCTS[request.param]
    found.describe(gdal.Open(write("map.tif", stripes(np.uint8(found.codes))), gdal.GA_Update))
    return found


@pytest.fixture
def run():
    """None of these maps deserves a warning."""
    listener = Listener()
    yield listener.run
    assert listener.warnings == []


def assert_unchanged(product):
    np.testing.assert_array_equal(names_in("out.tif"), stripes(product.meanings))
    for number, code, _ in product.classes:
        assert read("out.tif")[0, number * SIDE] == code


def renumbered(product, **placing):
    """The same ground under other codes, with nothing odd about it."""
    codes = {name: 200 + n for n, _, name in product.classes if name != "0"}
    values = [codes.get(name, 255) for name in product.meanings]
    return write_map("plain.tif", stripes(values), {c: n for n, c in codes.items()}, **placing)


def test_class_areas(product, run):
    core.class_areas("map.tif", table="out.csv", run=run)
    rows = [row for row in rows_of("out.csv") if int(row["pixels"])]
    expected = Counter(name for name in product.meanings if name != NODATA)
    assert sorted((row["class"], int(row["pixels"]) / SIDE**2) for row in rows) == sorted(
        expected.items()
    )
    assert {int(row["code"]) for row in rows if row["class"] != RESERVED} <= {*product.codes}


def test_polygons(product, run):
    core.map_polygons("map.tif", "out.gpkg", run=run)
    rows = sorted(rows_of("out.gpkg"), key=lambda row: row["geometry"].GetEnvelope())
    assert [row["class"] for row in rows] == [name for name in product.meanings if name != NODATA]
    codes = [row["code"] for row in rows if row["class"] != RESERVED]
    assert codes == [code for _, code, _ in product.classes]


def test_parcels(product):
    parcels = areas(*((stripe(n), None) for n in range(4)))
    core.classify_parcels("map.tif", parcels, "out.gpkg", run=Listener().run)
    found = [(n, row["code"], row["class"]) for n, row in enumerate(rows_of("out.gpkg"))]
    assert [each for each in found if each[2]] == product.classes


def test_a_sample_and_its_assessment(product, run):
    core.sample_points("map.tif", "out.gpkg", count=40, minimum=5, allocation="equal", run=run)
    truth = [product.meanings[int(column) // SIDE] for column in places_of("out.gpkg")[1]]
    assert [row["mapped"] for row in rows_of("out.gpkg")] == truth
    counts = Counter(truth)
    assert {*counts} == {*product.meanings} - {NODATA} and np.ptp([*counts.values()]) <= 1
    answers = [product.classes[0][2] if name == RESERVED else name for name in truth]
    result = core.accuracy("map.tif", labelled("out.gpkg", answers), run=run)
    assert result.design is core.Design.STRATIFIED
    assert np.trace(result.table[:-1]) == 40 - counts[RESERVED]


def test_accuracy_against_codes_and_as_the_reference(product):
    by_code = areas(*((stripe(n), code) for n, code, _ in product.classes))
    pairs = ("map.tif", by_code), (renumbered(product), "map.tif")
    for class_map, reference in pairs:
        result = core.accuracy(class_map, reference, run=Listener().run)
        names = [entry.label for entry in result.legend]
        assert result.overall_accuracy == 100 and len(names) == len({*names})


def test_fill_and_shrink(product, run):
    core.fill_shrink("map.tif", "out.tif", sequence="shrink4:3", run=run)
    assert_unchanged(product)
    core.fill_shrink("map.tif", "out.tif", sequence="fill", run=run)
    filled = np.array(names_in("out.tif"))
    assert RESERVED not in filled
    np.testing.assert_array_equal(filled == NODATA, stripes(product.meanings) == NODATA)


def test_correcting_a_class_to_itself(product, run):
    own = areas(*((stripe(n), name) for n, _, name in product.classes))
    core.correct_map("map.tif", own, "out.tif", run=run)
    assert_unchanged(product)


def test_merging_by_name(product, run):
    chosen = product.classes[0][2]
    core.merge_classes("map.tif", "out.tif", groups=f'new = "{chosen}"', run=run)
    expected = ["new" if name == chosen else name for name in product.meanings]
    np.testing.assert_array_equal(names_in("out.tif"), stripes(expected))


def test_a_mosaic_fills_only_what_has_no_class(product, run):
    core.mosaic_maps(["map.tif", "map.tif"], "out.tif", run=run)
    assert_unchanged(product)
    behind = write_map("behind.tif", stripes([222] * 4), {222: "other"})
    core.mosaic_maps(["map.tif", behind], "out.tif", run=run)
    filled = ["other" if name in (NODATA, RESERVED) else name for name in product.meanings]
    assert_unchanged(product._replace(meanings=filled, codes=read("out.tif")[0, ::SIDE]))


def test_masking(product, run):
    core.mask_image("map.tif", "out.tif", areas=areas((box(0, 0, 1, 4 * SIDE), None)), run=run)
    assert names_in("out.tif")[:2] == [[*stripes(product.meanings)[0]], [NODATA] * 4 * SIDE]


def test_stacking(product):
    core.stack(["map.tif"], "out.tif", run=Listener().run)
    np.testing.assert_array_equal(
        np.isnan(measured("out.tif")), stripes(product.meanings) == NODATA
    )


@pytest.mark.parametrize("order", [1, -1])
def test_nothing_has_changed_under_other_codes_or_without_the_legend(product, order):
    for other in (renumbered(product), write("bare.tif", read("map.tif"), nodata=255)):
        change = core.map_change(*["map.tif", other][::order], "out.tif", run=Listener().run)
        assert change.changed_percent == 0
    assert change.pixels.sum() == len(product.classes) * SIDE**2


def test_training(product, run):
    write("image.tif", np.random.default_rng(0).normal(size=(2, SIDE, 4 * SIDE)))
    core.class_statistics("image.tif", "map.tif", "model.json", run=run)
    model = json.loads(text("model.json"))
    found = zip(model["classes"], model["settings"]["pixels"])
    assert {each["name"] or "0": pixels / SIDE**2 for each, pixels in found} == Counter(
        name for _, _, name in product.classes
    )


@pytest.mark.parametrize(
    "columns",
    [{"Count": [5, 6, 7, 8], "Name": COVERS}, {"Value": [1, 2, 41, 82], "Source": ["Landsat"] * 4}],
)
def test_a_table_that_does_not_describe_the_map_gives_no_names(columns):
    dataset = gdal.Open(write("map.tif", stripes(np.uint8([1, 2, 41, 82]))), gdal.GA_Update)
    table(**columns)(dataset)
    del dataset
    assert [entry.name for entry in core.class_areas("map.tif").legend] == [""] * 4


def test_a_few_flags_do_not_make_measurements_a_class_map():
    values = np.random.default_rng(0).integers(1, 250, (30, 30)).astype(np.uint8)
    metadata(flag_values="252, 253", flag_meanings="cloud snow")(
        gdal.Open(write("ndvi.tif", values), 1)
    )
    listener = Listener()
    core.stack(["ndvi.tif"], "out.tif", run=listener.run)
    assert listener.warnings == []


def test_codes_of_one_name_do_not_shrink_each_other_and_vote_together():
    names = {1: "corn", 64: "shrub", 152: "shrub"}
    write_map("map.tif", [[64, 152, 64, 152, 152, 1, 1, 1, 1]], names)
    core.fill_shrink("map.tif", "out.tif", sequence="shrink4")
    assert read("out.tif").tolist() == [[64, 152, 64, 152, 0, 0, 1, 1, 1]]
    core.classify_parcels("map.tif", areas((box(0, 0, 1, 9), None)), "out.gpkg")
    (row,) = rows_of("out.gpkg")
    assert (row["code"], row["share"], row["runner_up"]) == (152, 0.556, "corn")
    core.correct_map("map.tif", areas((box(0, 0, 1, 9), "corn")), "out.tif", only="shrub")
    assert (read("out.tif") == 1).all()
    core.map_polygons("map.tif", "out.gpkg", minimum_size=4)
    assert sorted(row["code"] for row in rows_of("out.gpkg")) == [1, 64, 64, 152, 152]
    core.merge_classes("map.tif", "out.tif", groups="heath = 64")
    assert names_in("out.tif")[0][:2] == ["heath", "shrub"]


@pytest.mark.parametrize(
    ("meaning", "names"),
    [
        (
            NODATA,
            "No_Data;Clouds (no data);N/A;Aucune donnée;Sin dato;Sem informação;Non osservato",
        ),
        (RESERVED, "Non classifié;Non classificato;Sin clasificar;Não classificado;Unknown (haze)"),
        (None, "Reserved (forest);Nonag/Undefined;Unclassified water bodies;Na;Forest (missing)"),
    ],
)
def test_the_names_that_are_no_class(meaning, names):
    for name in names.split(";"):
        core.mosaic_maps([write_map("map.tif", [[1, 9]], {1: "a", 9: name})], "out.tif")
        assert names_in("out.tif") == [["a", name if meaning is None else meaning]]


def test_what_is_no_class_can_be_named_in_settings_and_is_no_reference(run):
    write_map("map.tif", [[1, 2, 3, 3, 4]], {1: "Unclassified", 2: "NODATA", 3: "wood", 4: "crop"})
    core.merge_classes("map.tif", "out.tif", groups="wood = 1; sea = nodata", run=run)
    assert names_in("out.tif") == [["wood", "sea", "wood", "wood", "crop"]]
    for only in ("1", "unclassified", "Reserved (undecided), 9"):
        core.correct_map("map.tif", areas((box(0, 0, 1, 5), "crop")), "out.tif", only=only, run=run)
        assert names_in("out.tif") == [["crop", NODATA, "wood", "wood", "crop"]]
    core.mask_image("map.tif", "out.tif", grow=1, run=run)
    assert names_in("out.tif") == [[NODATA, NODATA, NODATA, "wood", "crop"]]
    for labels in ((2, 3), ("NoData ", "wood"), (RESERVED, "wood")):
        reference = areas(*zip((box(0, 2, 1, 3), box(0, 3, 1, 4)), labels))
        result = core.accuracy("map.tif", reference, run=Listener().run)
        assert (result.overall_accuracy, result.unlabelled) == (100, 1)


def test_a_class_of_the_users_own_stays_one_whatever_its_name(run):
    names = {1: "wood", 2: "No data", 3: "unknown"}
    ours(names, 0)(gdal.Open(write("map.tif", np.uint8([[1, 2, 3]])), gdal.GA_Update))
    assert core.class_areas("map.tif", run=run).pixels.tolist() == [1, 1, 1, 0]


def test_unknown_and_background_are_classes_where_the_reference_has_them():
    names = {0: "Background", 1: "wood", 2: "Unknown"}
    reference = areas(*((box(0, code, 1, code + 1), name) for code, name in names.items()))
    result = core.accuracy(write_map("map.tif", [[0, 1, 2]], names), reference, run=Listener().run)
    assert (result.overall_accuracy, len(result.legend)) == (100, 3)


def test_a_scale_of_values_is_not_taken_for_a_resampled_map(run):
    write_map("map.tif", np.indices((90, 90)).sum(axis=0) // 2 * 2 % 60 // 2 + 1, {1: "lowest"})
    write_map("steep.tif", np.indices((90, 90))[1].clip(30, 60), {30: "bare", 60: "closed"})
    assert len(core.class_areas("map.tif", run=run).legend) == 30
    assert len(core.class_areas("steep.tif", run=Listener().run).legend) == 31


def test_a_background_is_a_class_with_a_warning():
    listener = Listener()
    write_map("map.tif", [[0, 1]], {0: "Background", 1: "corn"})
    assert core.class_areas("map.tif", run=listener.run).legend[0].name == "Background"
    assert listener.heard("calls its value 0 Background")


def test_settings_may_list_a_code_that_this_tile_lacks(run):
    write("map.tif", np.uint8([[21, 42, 43, 43]]))
    core.correct_map("map.tif", areas((box(0, 0, 1, 4), 21)), "out.tif", only="41, 42", run=run)
    assert read("out.tif").tolist() == [[21, 21, 43, 43]]
    core.fill_shrink("map.tif", "out.tif", sequence="shrink4", protect="21, 41, 42", run=run)
    assert read("out.tif").tolist() == [[21, 42, 0, 43]]
    reference = areas((box(0, 0, 1, 1), 21), (box(0, 1, 1, 4), 42))
    pooled = core.accuracy("map.tif", reference, pools="forest = 41, 42, 43; sea = 11", run=run)
    assert pooled.overall_accuracy == 100


@pytest.mark.parametrize("method", ["bilinear", "cubic", "lanczos"])
@pytest.mark.parametrize("kind", ["floats", "named", "unnamed"])
def test_a_map_that_was_interpolated_is_told_by_its_borders(kind, method):
    codes = np.uint8([10, 20, 50, 80])[patchwork((120, 120), 30)[1]]
    write("map.tif", codes.astype("f4" if kind == "floats" else "u1"), nodata=255)
    if kind == "named":
        ours(dict(zip((10, 20, 50, 80), COVERS)), 0)(gdal.Open("map.tif", gdal.GA_Update))
    gdal.Warp("warped.tif", "map.tif", dstSRS="EPSG:4326", resampleAlg=method)
    listener = Listener()
    if kind == "unnamed":
        core.class_areas("warped.tif", run=listener.run)
        assert listener.heard("again by nearest neighbour")
    else:
        with pytest.raises(core.FieldwiseError, match="again by nearest neighbour"):
            core.class_areas("warped.tif", run=listener.run)


@pytest.mark.parametrize("speckle", [0, 0.3, 1])
def test_many_speckled_classes_are_not_taken_for_that(speckle, run):
    random = np.random.default_rng(0)
    fields = np.kron(random.integers(1, 6, (12, 12)) * 8, np.ones((8, 8)))
    specks = random.integers(1, 41, fields.shape)
    write("map.tif", np.uint8(np.where(random.random(fields.shape) < speckle, specks, fields)))
    assert core.class_areas("map.tif", run=run).pixels.sum() == fields.size
