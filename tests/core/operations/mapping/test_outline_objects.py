"""Outlining objects and clicking them, with the real network on small pictures."""

import cmath
import re
import shutil
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations, count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hub import FAULTS, kept_in, serving
from osgeo import gdal, ogr
from support import (
    Canceller,
    Listener,
    areas,
    box,
    folder_contents,
    pixels_in,
    rows_of,
    text,
    write,
    write_map,
)

from fieldwise import core
from fieldwise.core.choices import OBJECT_NETWORK_MEGABYTES
from fieldwise.core.methods.objects import pyramid
from fieldwise.core.methods.pretrained.sam2 import SAM2_TINY, Sam2
from fieldwise.core.operations.mapping import network

pytestmark = [pytest.mark.usefixtures("object_weights"), pytest.mark.once]

FINE = (500_000, 0.25, 0, 4_000_000, 0, -0.25)
SHAPE = (150, 220)
SIZE = 1600
NAMES = {1: "grass", 2: "roof", 7: "<pond>"}
RED, GREY, WHITE, BLUE = (190, 70, 50), (110, 110, 125), (225, 225, 230), (30, 60, 150)


def turned(row, column, height, width, degrees=0):
    corners = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j])
    offsets = (corners.real * width + 1j * corners.imag * height) / 2
    places = column + 1j * row + offsets * cmath.rect(1, np.radians(degrees))
    ring = ",".join("{} {}".format(*at(z.imag, z.real)) for z in places)
    return ogr.CreateGeometryFromWkt(f"POLYGON(({ring}))")


def at(row, column):
    return FINE[0] + column * FINE[1], FINE[3] + row * FINE[5]


# The first two roofs touch, so a map joins them.
ROOFS = [turned(35, 35, 40, 40), turned(35, 75, 40, 40), turned(45, 160, 32, 56, 25)]
ROOFS += [turned(110, 55, 34, 50, -15)]
POND = ogr.CreateGeometryFromWkt("POINT({} {})".format(*at(110, 165))).Buffer(22 * FINE[1])


def paint(things, shape=SHAPE):
    """Return a photograph of some (polygon, colour) on grass, and its classes."""
    picture, codes = np.full((*shape, 3), (70, 120, 60)), np.ones(shape, np.uint8)
    for polygon, colour in things:
        inside = pixels_in(polygon, shape, FINE)
        picture[inside], codes[inside] = colour, 7 if colour == BLUE else 2
    noise = np.random.default_rng(0).normal(0, 3, picture.shape)
    return np.uint8(picture + noise).transpose(2, 0, 1), codes


@pytest.fixture
def village():
    picture, codes = paint(zip([*ROOFS, POND], [RED, GREY, WHITE, RED, BLUE]))
    write("image.tif", picture, transform=FINE)
    write_map("map.tif", codes, NAMES, transform=FINE)
    return picture, codes


def outlined(image="image.tif", output="out.gpkg", **options):
    usual = {"class_map": "map.tif", "classes": "roof", "size": SIZE, "run": Listener().run}
    found = core.outline_objects(image, output, **usual | options)
    rows = rows_of(output)
    assert found == len(rows)
    assert all(row["geometry"].IsValid() for row in rows)
    assert not any(a["geometry"].Intersects(b["geometry"]) for a, b in combinations(rows, 2))
    return rows


def overlap(first, second):
    return first.Intersection(second).Area() / first.Union(second).Area()


def matched(rows, truth, least=0.85, others=0):
    """Return the row of each true object. There may be only so many others."""
    found = [max(rows, key=lambda row: overlap(row["geometry"], each)) for each in truth]
    assert min(overlap(row["geometry"], each) for row, each in zip(found, truth)) > least
    assert len(rows) <= len(truth) + others
    return found


def turns(polygon):
    """The degrees by which an outline turns at each vertex."""
    sides = np.diff(np.array(polygon.GetGeometryRef(0).GetPoints()) @ [1, 1j])
    return np.abs(np.degrees(np.angle(sides / np.roll(sides, 1))))


def test_each_roof_is_one_smooth_polygon_with_its_class_and_hectares(village):
    listener = Listener()
    rows = matched(outlined(run=listener.run), ROOFS)
    assert {(row["code"], row["class"]) for row in rows} == {(2, "roof")}
    for row in rows:
        # On its central meridian, UTM shrinks lengths by 0.9996.
        assert row["hectares"] == pytest.approx(row["geometry"].Area() / 0.9996**2 / 1e4, rel=1e-5)
        assert 0.5 < row["score"] < 1
        assert turns(row["geometry"]).sum() < 450
    assert listener.warnings == []
    assert np.diff(listener.fractions).min() > -1e-9


@pytest.mark.parametrize("classes", ["2, <POND>", [7, "roof"]])
def test_classes_are_codes_or_names_and_square_leaves_the_pond_round(village, classes):
    *roofs, pond = matched(outlined(classes=classes, square=True), [*ROOFS, POND])
    for row in roofs[2:]:
        assert turns(row["geometry"]) == pytest.approx([90] * 4, abs=1e-4)
    assert (pond["code"], pond["class"]) == (7, "<pond>")
    assert turns(pond["geometry"]).max() < 45
    assert "&lt;pond&gt;" in text("out.qml")


def test_corners_are_square_on_the_ground_in_an_image_in_degrees():
    """At 60 degrees north, these pixels are twice as tall as they are wide."""
    picture, codes = paint([(ROOFS[2], RED)])
    placing = {"transform": (10, 4e-6, 0, 60, 0, -4e-6), "crs": "EPSG:4326"}
    write("image.tif", picture[:, ::2], **placing)
    write_map("map.tif", codes[::2], NAMES, **placing)
    (row,) = outlined(square=True, size=900)
    corners = np.array(row["geometry"].GetGeometryRef(0).GetPoints()) @ [0.5, 1j]
    sides = np.diff(corners)
    assert np.abs(np.degrees(np.angle(sides / np.roll(sides, 1)))) == pytest.approx(
        [90] * 4, abs=0.1
    )


def test_with_no_map_and_no_size_every_object_is_found_and_can_be_classified(village):
    listener = Listener()
    rows = outlined(class_map=None, classes=None, size=None, run=listener.run)
    assert {(row["code"], row["class"]) for row in rows} == {(None, None)}
    (size,) = re.findall(r"A usual object has about ([0-9,]+) pixels", " ".join(listener.remarks))
    assert SIZE / 2 < int(size.replace(",", "")) < SIZE * 2
    core.classify_parcels("map.tif", core.Areas.read("out.gpkg"), "classified.gpkg")
    # The others are stretches of grass.
    found = matched(rows_of("classified.gpkg"), [*ROOFS, POND], others=3)
    assert [row["class"] for row in found] == ["roof"] * 4 + ["<pond>"]


def test_no_side_of_a_tile_cuts_or_doubles_an_object_however_long(monkeypatch):
    monkeypatch.setattr(pyramid, "_TILE_PATCHES", 28)
    houses = [turned(35, column, 36, 44, column) for column in range(50, 700, 70)]
    hall = turned(110, 360, 60, 420)
    picture, codes = paint([*((each, RED) for each in houses), (hall, WHITE)], (160, 740))
    write("image.tif", picture, transform=FINE)
    write_map("map.tif", codes, NAMES, transform=FINE)
    listener = Listener()
    rows = matched(outlined(run=core.Run(listener, threads=1)), [*houses, hall], 0.8)
    assert np.diff(listener.fractions).max() < 0.2
    with ProcessPoolExecutor(2) as pool:
        for run in (core.Run(threads=3), core.Run(executor=pool)):
            again = matched(outlined(run=run), [*houses, hall], 0.8)
            assert [r["geometry"].ExportToWkb() for r in again] == [
                r["geometry"].ExportToWkb() for r in rows
            ]


def test_an_area_or_an_extent_takes_whole_the_objects_whose_centres_it_holds(village):
    part = box(0, 0, 120, 62, FINE)
    left, right, bottom, top = ogr.CreateGeometryFromWkt(part).GetEnvelope()
    matched(outlined(area=areas((part, None))), [ROOFS[0], ROOFS[3]])
    matched(outlined(extent=(left, bottom, right, top)), [ROOFS[0], ROOFS[3]])


def test_a_small_area_at_an_objects_centre_takes_it(village):
    dots = [(each.Centroid().Buffer(0.3).ExportToWkt(), None) for each in ROOFS[1:]]
    matched(outlined(area=areas(*dots)), ROOFS[1:])


def test_a_village_in_a_wide_sea_keeps_its_contrast_and_only_its_surroundings_are_seen(
    village, monkeypatch
):
    sea = np.random.default_rng(0).normal(40, 2, (3, 2000, 2000)).astype(np.uint8)
    sea[:, :150, :220] = village[0]
    write("image.tif", sea, transform=FINE)
    seen = []
    encode = Sam2.encode
    monkeypatch.setattr(Sam2, "encode", lambda *given: seen.append(given[1]) or encode(*given))
    listener = Listener()
    matched(outlined(extent=(*at(300, 0), *at(0, 300)), run=listener.run), ROOFS)
    assert sum(each[0].size for each in seen) < 500_000
    greens = seen[0][1]
    assert greens[35, 35] < greens[5, 5] < greens[45, 160]
    assert listener.heard("'map.tif' covers only 37% of the ground")


def test_a_roof_of_several_chosen_classes_is_one_object_and_a_name_may_have_a_comma(village):
    codes = village[1].copy()
    codes[:, ::2][codes[:, ::2] == 2] = 3
    codes[::2][codes[::2] == 3] = 4
    names = NAMES | {3: "tin", 4: "tile", 7: "water, open"}
    write_map("map.tif", codes, names, transform=FINE)
    matched(outlined(classes="roof, tin, tile"), ROOFS)
    matched(outlined(classes="water, open"), [POND])


def test_featureless_ground_is_no_object():
    write("image.tif", np.full((3, 200, 200), 90, np.uint8), transform=FINE)
    assert outlined(class_map=None, classes=None) == []


def test_large_pixels_of_16_bits_gaps_and_a_coarse_map_in_another_crs(village):
    """The image is reduced for the network, and its blue comes first."""
    picture = np.uint16(village[0]).repeat(7, axis=1).repeat(7, axis=2) * 40
    picture[:, 7 * 80 :, : 7 * 110] = 0
    finer = (FINE[0], FINE[1] / 7, 0, FINE[3], 0, FINE[5] / 7)
    write("image.tif", picture[::-1], nodata=0, transform=finer, names=["blue", "green", "red"])
    gdal.Warp("warped.tif", "map.tif", dstSRS="EPSG:3857", xRes=1, yRes=1)
    matched(outlined(class_map="warped.tif", classes="2", size=SIZE * 49), ROOFS[:3])


def test_an_image_that_is_not_placed_has_outlines_where_qgis_draws_it(village):
    write("plain.tif", village[0], transform=None)
    write_map("map.tif", village[1], NAMES, transform=None)
    listener = Listener()
    (pond,) = outlined("plain.tif", "out.shp", classes=7, run=listener.run)
    assert pond["geometry"].Centroid().GetPoint_2D() == pytest.approx((165, -110), abs=1)
    assert pond["hectares"] is None
    assert listener.heard("the hectares are left empty")


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ("coarse", "has pixels of 10 m"),
        ("radar", "does not look like a photograph"),
        ("noise", "No object was found"),
    ],
)
def test_it_warns_of_imagery_that_it_does_not_suit(village, change, warning):
    noise = np.random.default_rng(0).gamma(1, 40, (3, 64, 64))
    placing = {} if change == "coarse" else {"transform": FINE}
    write("image.tif", noise[0] if change == "radar" else np.uint8(noise.clip(1, 255)), **placing)
    write_map("map.tif", np.full((64, 64), 2), NAMES, **placing)
    listener = Listener()
    outlined(run=listener.run)
    assert listener.heard(warning)


def test_it_warns_if_the_objects_are_little_of_their_class(village):
    write_map("map.tif", np.full(SHAPE, 2), NAMES, transform=FINE)
    picture, _ = paint([(ROOFS[3], RED)])
    write("image.tif", picture, transform=FINE)
    listener = Listener()
    covered = sum(row["geometry"].Area() for row in outlined(run=listener.run)) / FINE[1] ** 2
    assert listener.heard(f"cover only {covered / np.prod(SHAPE):.0%} of their classes")


def test_it_warns_of_a_size_that_must_be_a_width(village):
    write("image.tif", village[0][:, :12, :12], transform=FINE)
    listener = Listener()
    outlined(classes=None, size=40, run=listener.run)
    assert listener.heard("SIZE, which is an area")


def test_a_class_with_no_ground_gives_an_empty_layer_without_the_network(village):
    listener = Listener()
    write_map("map.tif", np.ones(SHAPE), NAMES, transform=FINE)
    assert outlined(output="out.geojson", weights="missing", run=listener.run) == []
    assert listener.heard("there are no objects")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": "house"}, "CLASSES names the class 'house'.*grass.*roof"),
        ({"classes": [9]}, "CLASSES names the class '9'"),
        ({"class_map": None}, "CLASSES needs a CLASS_MAP"),
        ({"class_map": "image.tif"}, "a raster of classes has one"),
        ({"class_map": "far.tif"}, "does not overlap the image"),
        ({"size": 3}, "SIZE"),
        ({"extent": (0, 0, 1, 1)}, "EXTENT does not overlap"),
        ({"weights": "map.tif"}, "is not the weights of facebook/sam2.1-hiera-tiny"),
        ({"output": "image.tif"}, "image.tif"),
        ({"run": Canceller(0.3).run}, "Cancelled"),
    ],
)
def test_bad_input_gets_one_error_and_leaves_all_as_it_was(village, options, message):
    write_map("far.tif", village[1], NAMES, transform=(0, 1, 0, 0, 0, -1))
    before = folder_contents()
    with pytest.raises(
        core.FieldwiseError if "run" not in options else core.Cancelled, match=message
    ):
        outlined(**options)
    assert folder_contents() == before


def test_the_weights_come_once_with_their_size_stated_and_a_bad_download_is_not_kept(
    village, object_weights, monkeypatch, tmp_path_factory
):
    cache = tmp_path_factory.mktemp("cache")
    listener = Listener()
    with serving(Path(object_weights).read_bytes(), monkeypatch, cache) as hub:
        hub.fault = "cut"
        with pytest.raises(core.FieldwiseError, match=FAULTS["cut"]):
            outlined()
        assert (kept_in(cache), Path("out.gpkg").exists()) == ([], False)
        hub.fault = ""
        for _ in range(2):
            outlined(classes=7, run=listener.run)
        assert (
            hub.asked
            == [f"/{SAM2_TINY.repository}/resolve/{SAM2_TINY.revision}/model.safetensors"] * 2
        )
    assert sum(f"({OBJECT_NETWORK_MEGABYTES} MB)" in each for each in listener.remarks) == 1
    shutil.rmtree(cache)


def test_the_time_left_is_told(village, monkeypatch):
    monkeypatch.setattr(network, "time", SimpleNamespace(monotonic=count(0, 30).__next__))
    listener = Listener()
    outlined(run=listener.run)
    assert any("tiles. About " in each for each in listener.remarks)


def test_a_click_gives_the_whole_object_and_the_image_is_encoded_once(village, monkeypatch):
    passes = []
    encode = Sam2.encode
    monkeypatch.setattr(Sam2, "encode", lambda *given: passes.append(1) or encode(*given))
    picture = village[0].copy()
    picture[:, 140:] = 0
    write("image.tif", picture, nodata=0, transform=FINE)
    live = core.LiveMap("image.tif")
    for each in [*ROOFS, POND]:
        found = live.object_at(*each.Centroid().GetPoint_2D(), SIZE)
        assert overlap(ogr.CreateGeometryFromWkt(found), each) > 0.85
    assert live.object_at(*at(145, 50), SIZE) == live.object_at(0, 0) == "POLYGON EMPTY"
    left, top = at(-300, -300)
    view = left, top - 200, left + 200, top
    assert len(passes) == 1
    likeliest, *others = live.objects_at(*at(45, 160), view, square=True)
    assert turns(ogr.CreateGeometryFromWkt(likeliest.outline)) == pytest.approx([90] * 4, abs=1e-4)
    assert likeliest.hectares == pytest.approx(ROOFS[2].Area() / 1e4, rel=0.1)
    assert all(each.score <= likeliest.score for each in others)
    live.read_view(view)
    assert len(passes) == 2
