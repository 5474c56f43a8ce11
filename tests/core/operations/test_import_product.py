"""Importing products: made-up ones of every kind, and the real ones where they are at hand."""

import json
import math
import re
import shutil
import tarfile
import zipfile
from pathlib import Path

import made_up_products as made_up
import numpy as np
import pytest
from osgeo import gdal
from support import (
    Listener,
    band_names,
    farm,
    measured,
    product,
    read,
    same_for_every_run,
    text,
    write,
)

from fieldwise import core

SIX = ["blue", "green", "red", "nir", "swir16", "swir22"]
TEN = [*SIX[:3], "rededge071", "rededge075", "rededge078", "nir", "nir08", *SIX[4:]]
TEN_OWN = ["B02", "B03", "B04", "B05", "B06", "B07", "B08", "B8A", "B11", "B12"]
OFFSETS = [-1000 - index for index in range(13)]
# Column n of the scene classification is class n.
CLASSES = np.broadcast_to(np.arange(12, dtype=np.uint8), (12, 12))
CLEAR = 21824


def counts(name, size):
    """240 m each way, and different for each band and pixel."""
    if name == "SCL":
        return CLASSES
    generator = np.random.default_rng([size, *name.encode()])
    return generator.integers(1100, 5000, (240 // size,) * 2, np.uint16)


def at_10_m(values):
    return np.kron(values, np.ones((24 // len(values),) * 2))


def sentinel(level="2A", offsets=OFFSETS):
    return made_up.sentinel2(Path(), counts, level, offsets)


def landsat(level="L2SP", craft=8, keys="1234567", quality=None):
    bands = {key: np.full((4, 5), 9000 + 1000 * n, np.uint16) for n, key in enumerate(keys, 1)}
    quality = np.full((4, 5), CLEAR, np.uint16) if quality is None else quality
    return made_up.landsat(Path(), bands, quality, level, craft)


def imported(path, **options):
    listener = Listener()
    result = core.import_product(path, "out.tif", run=listener.run, **options)
    return measured("out.tif"), result, listener


def edit(path, old, new):
    assert old in text(path)
    Path(path).write_text(text(path).replace(old, new), encoding="utf-8")


@pytest.mark.parametrize("level", ["1C", "2A"])
@pytest.mark.parametrize("offsets", [OFFSETS, None])
def test_sentinel_reflectance_follows_the_metadata_and_not_the_date(level, offsets):
    values, result, _ = imported(sentinel(level, offsets), clouds=False)
    assert band_names("out.tif") == TEN
    for band, own in zip(values, TEN_OWN):
        offset = offsets[list(made_up.SENTINEL_SIZES).index(own)] if offsets else 0
        expected = (at_10_m(counts(own, made_up.SENTINEL_SIZES[own])) + offset) / 1e4
        np.testing.assert_allclose(band, expected)
    kept = {
        "SENSOR": "Sentinel-2B MSI",
        "PROCESSING_LEVEL": f"L{level}",
        "ACQUISITION_DATE": "2023-06-01",
    }
    assert kept.items() <= gdal.Open("out.tif").GetMetadata().items()
    assert (result.sensor, result.level, str(result.date)) == tuple(kept.values())


@pytest.mark.parametrize(("clouds", "classes"), [(True, [0, 1, 3, 8, 9, 10]), (False, [])])
def test_the_scene_classification(clouds, classes):
    values, result, _ = imported(sentinel(), clouds=clouds)
    assert (np.isnan(values) == at_10_m(np.isin(CLASSES, classes))).all()
    assert result.clear_percent == pytest.approx(100 * 6 / 11)


def test_level_1c_with_no_mask_with_outlines_and_with_a_raster():
    safe = sentinel("1C")
    values, result, listener = imported(safe)
    assert listener.heard("has no cloud mask")
    assert (result.clear_percent, np.isnan(values).any()) == (100, False)

    def ring(kind, low, high):
        corners = [(low, low), (high, low), (high, high), (low, high), (low, low)]
        numbers = " ".join(f"{500000 + x} {4000000 - y} 0" for x, y in corners)
        return f'<gml:{kind}><gml:posList srsDimension="3">{numbers}</gml:posList></gml:{kind}>'

    quality = safe / "GRANULE/tile/QI_DATA"
    quality.mkdir()
    polygon = f"<gml:Polygon>{ring('exterior', 0, 120)}{ring('interior', 30, 60)}</gml:Polygon>"
    expected = np.zeros((24, 24), bool)
    (quality / "MSK_CLOUDS_B00.gml").write_text("<eop:Mask/>")
    assert imported(safe)[2].warnings == []
    (quality / "MSK_CLOUDS_B00.gml").write_text(f"<eop:Mask>{polygon}</eop:Mask>")
    expected[:12, :12], expected[3:6, 3:6] = True, False
    assert (np.isnan(imported(safe)[0]) == expected).all()

    opaque_cirrus_snow = np.eye(4, dtype=np.uint8)[:3, None].repeat(4, axis=1)
    made_up.write_band(quality / "MSK_CLASSI_B00.jp2", opaque_cirrus_snow, 60)
    values, result, listener = imported(safe)
    assert (np.isnan(values) == (np.arange(24) < 12)).all()
    assert result.clear_percent == 50
    assert "has no shadows" in listener.remarks[-1]


@pytest.mark.parametrize(
    ("craft", "numbers"),
    [(5, [1, 2, 3, 4, 5, 7]), (7, [1, 2, 3, 4, 5, 7]), (9, [2, 3, 4, 5, 6, 7])],
)
@pytest.mark.parametrize(("level", "gain", "bias"), [("L2SP", 2.75e-5, -0.2), ("L1GT", 4e-5, -0.2)])
def test_landsat_bands_and_factors(craft, numbers, level, gain, bias):
    values = imported(landsat(level, craft))[0]
    assert band_names("out.tif") == SIX
    np.testing.assert_allclose(values[:, 0, 0], (9000 + 1000 * np.array(numbers)) * gain + bias)


def test_thermal_bands_are_kelvins():
    surface = imported(landsat(keys=["4", "ST_B10"]), band_names="B10")[0]
    assert surface[0, 0] == pytest.approx(11000 * 0.00341802 + 149)
    brightness = imported(landsat("L1TP", keys=["4", "10"]), band_names="lwir11")[0]
    expected = 1321.0789 / math.log(774.8853 / (11000 * 3.342e-4 + 0.1) + 1)
    assert brightness[0, 0] == pytest.approx(expected, abs=0.005)


def test_qa_pixel_bits_0_to_4_and_a_scene_with_nothing_clear():
    quality = np.array([1, *(1 << bit for bit in range(1, 16)), 0, 0, 0, 0], np.uint16)
    values, result, _ = imported(landsat(quality=quality.reshape(4, 5)))
    assert (np.isnan(values) == (np.arange(20) < 5).reshape(4, 5)).all()
    assert result.clear_percent == pytest.approx(100 * 15 / 19)
    values, result, listener = imported(landsat(quality=np.full((4, 5), 8, np.uint16)))
    assert (result.clear_percent, np.isnan(values).all()) == (0, True)
    assert listener.heard("Nothing here is clear")
    with pytest.raises(core.FieldwiseError, match="holds only fill"):
        imported(landsat(quality=np.ones((4, 5), np.uint16)))


def test_bands_by_either_name_on_the_grid_of_the_finest():
    safe = sentinel()
    assert imported(safe, band_names="SWIR16; b8a  B1, 11")[0].shape == (3, 12, 12)
    assert band_names("out.tif") == ["swir16", "nir08", "coastal"]
    assert imported(landsat(), band_names=["SR_B5", "band 4"])[0].shape == (2, 4, 5)
    assert band_names("out.tif") == ["nir", "red"]
    with pytest.raises(core.FieldwiseError, match=r"no band 'cirrus'.* coastal \(B01\), blue"):
        imported(safe, band_names="red, cirrus")


def test_resolution_averages_and_takes_esas_own_files_where_they_fit():
    safe = sentinel(offsets=None)
    red, nir = imported(safe, band_names="red, nir", resolution=20, clouds=False)[0]
    np.testing.assert_allclose(red, counts("B04", 20) / 1e4)
    means = counts("B08", 10).reshape(12, 2, 12, 2).mean(axis=(1, 3))
    np.testing.assert_allclose(nir, means / 1e4, atol=0.51e-4)
    swir = imported(safe, band_names="B11", resolution=30, clouds=False)[0]
    means = at_10_m(counts("B11", 20)).reshape(8, 3, 8, 3).mean(axis=(1, 3))
    np.testing.assert_allclose(swir, means / 1e4, atol=0.51e-4)
    values = imported(safe, resolution=30)[0]
    assert gdal.Open("out.tif").GetGeoTransform() == (500000, 30, 0, 4000000, 0, -30)
    assert np.isnan(values[0, 0]).tolist() == [True, True, True, False, False, True, True, True]
    with pytest.raises(core.FieldwiseError, match="Choose a coarser RESOLUTION"):
        big = np.ones((800, 800), np.uint16)
        imported(made_up.landsat(Path(), {"4": big}, big), band_names="red", resolution=1)


@pytest.mark.slow
@pytest.mark.parametrize("resolution", [None, 5, 25])
def test_an_extent_is_a_part_of_the_whole_however_it_is_run(resolution):
    safe = sentinel()
    whole = imported(safe, resolution=resolution)[0]
    extent, size = (500050, 3999800, 500200, 3999950), resolution or 10
    same_for_every_run(
        lambda run: core.import_product(
            safe, "part.tif", resolution=resolution, extent=extent, run=run
        ),
        "part.tif",
    )
    part = slice(50 // size, 200 // size)
    np.testing.assert_array_equal(measured("part.tif"), whole[:, part, part])
    with pytest.raises(core.FieldwiseError, match="EXTENT does not overlap"):
        imported(safe, extent=(0, 0, 1, 1))


def test_files_of_several_blocks():
    def large(name, size):
        return np.resize(counts(name, size), (12000 // size, 21600 // size)).clip(
            name == "SCL" and 4
        )

    safe = made_up.sentinel2(
        Path(),
        lambda name, size: (
            large(name, size) if name in ("B02", "B11", "SCL") else counts(name, size)
        ),
    )
    core.import_product(safe, "out.tif", band_names="blue, swir16", clouds=False)
    expected = [large("B02", 10), large("B11", 20).repeat(2, axis=0).repeat(2, axis=1)]
    np.testing.assert_array_equal(read("out.tif"), expected)
    (blue,) = safe.rglob("*B02*.jp2")
    blue.write_bytes(blue.read_bytes()[:-2000])
    with pytest.raises(core.FieldwiseError, match=r"B02_10m\.jp2.*Download the product again"):
        core.import_product(safe, "out.tif", band_names="blue")


@pytest.mark.parametrize("make", [sentinel, landsat])
def test_every_way_to_give_a_product(make):
    folder = Path("téléchargé 土地 (1)")
    folder.mkdir()
    unpacked = Path(shutil.move(make(), folder))
    expected = imported(unpacked)[0]
    (metadata,) = (path for path in unpacked.iterdir() if "MT" in path.name)
    archives = [made_up.packed(unpacked, Path(f"é 1{end}")) for end in (".zip", ".tar", ".tar.gz")]
    nameless = shutil.copy(archives[0], "download")
    before = {*Path().rglob("*")}
    for given in (folder, metadata, *archives, nameless):
        np.testing.assert_array_equal(imported(given)[0], expected, err_msg=given)
    assert {*Path().rglob("*")} == before
    with pytest.raises(core.FieldwiseError, match="is also an input"):
        core.import_product(nameless, nameless)


def test_an_output_may_lie_in_the_products_folder_but_not_replace_its_files():
    folder = landsat()
    for _ in range(2):
        core.import_product(folder, folder / f"{folder.name}.tif")
    with pytest.raises(core.FieldwiseError, match="is also an input"):
        core.import_product(folder, next(folder.glob("*_B1.TIF")))


def test_landsats_metadata_saved_again_or_as_json_or_xml():
    folder = landsat()
    (mtl,) = folder.glob("*MTL.txt")
    expected, original = imported(folder)[0], text(mtl)
    groups = {
        group: dict(re.findall(r'(\w+) = "(.*)"', body))
        for group, body in re.findall(r"\nGROUP = (\w+)(.*?)END_GROUP", original, re.S)
    }
    as_xml = "".join(
        f"<{group}>{''.join(f'<{k}>{v}</{k}>' for k, v in items.items())}</{group}>"
        for group, items in groups.items()
    )
    mtl.unlink()
    for ending, content in (
        (".txt", original.replace("\n", "\r\n").encode("utf-16")),
        (".json", json.dumps({"LANDSAT_METADATA_FILE": groups}).encode("utf-8-sig")),
        (".xml", f'<?xml version="1.0" encoding="GBK"?><a><!--土地-->{as_xml}</a>'.encode("gbk")),
    ):
        mtl.with_suffix(ending).write_bytes(content)
        np.testing.assert_array_equal(imported(mtl.with_suffix(ending))[0], expected)


def refused(path, message):
    before = {*Path().rglob("*")}
    with pytest.raises(core.FieldwiseError, match=message):
        core.import_product(path, "out.tif")
    assert {*Path().rglob("*")} == before


@pytest.mark.parametrize("name", ["product.zip", "product.tar", "product.tar.gz"])
def test_a_download_that_stopped_anywhere(name):
    whole = made_up.packed(landsat(), Path(name)).read_bytes().rstrip(b"\0")
    for length in np.linspace(0, len(whole) - 40, 25).astype(int):
        Path(f"{length} {name}").write_bytes(whole[:length])
        refused(f"{length} {name}", r"Download the (whole )?product again")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('NUMBER = "02"', "NUMBER = 01", "Collection 1.*from Collection 2"),
        ("LANDSAT_METADATA_FILE", "L1_METADATA_FILE", "Collection 1.*from Collection 2"),
        ("OLI_TIRS", "MSS", "the sensor MSS of Landsat 8. Only TM"),
        ("END_GROUP = LANDSAT_METADATA_FILE", "", "truncated or damaged"),
        ("REFLECTANCE_ADD_BAND_4", "OTHER", "no number for REFLECTANCE_ADD_BAND_4"),
        ('ELEVATION = "30"', "ELEVATION = -12", "night scene"),
        ("T1_B4.TIF", "../../elsewhere.TIF", r"band red \(B4\), .* is missing"),
    ],
)
def test_landsat_metadata_that_cannot_be_used(old, new, message):
    (mtl,) = landsat("L1TP").glob("*MTL.txt")
    edit(mtl, old, new)
    refused(mtl, message)


def test_missing_and_wrong_files():
    safe = sentinel()
    (red,) = safe.rglob("*B04_10m.jp2")
    red.write_text("<VRTDataset/>")
    refused(safe, "neither a GeoTIFF nor JPEG 2000")
    red.unlink()
    refused(safe, r"red \(B04\), 'T33SWA_B04_10m\.jp2', is missing.*leave that band out")
    next(safe.rglob("*SCL*.jp2")).unlink()
    assert imported(safe, band_names="nir")[2].heard("Its SCL file is missing")
    (safe / "MTD_MSIL2A.xml").unlink()
    refused(safe, "has band files, but not the product's metadata")
    refused("nowhere.zip", "Cannot open the product")


def test_other_downloads_are_named():
    for name, message in {
        "S1A_IW_GRDH_1SDV_20230601.SAFE/manifest.safe": "another Sentinel satellite",
        "scene/LC08_L1TP_188035_20170601_20170615_01_T1_sr_band1.tif": "Collection 1",
        "old/S2A_OPER_MTD_SAFL1C_PDMC.xml": "before December 2016",
        "downloads/scene.zip": "Choose the archive itself",
        "planet/composite.tif": "is no product that can be imported",
    }.items():
        Path(name).parent.mkdir()
        Path(name).touch()
        refused(Path(name).parent, message)
    landsat(craft=7), landsat(craft=9)
    refused(".", "holds 2 products")


def test_entities_are_refused_and_member_names_lead_nowhere():
    safe = sentinel()
    archive = made_up.packed(safe, Path("product.zip"))
    with zipfile.ZipFile(archive, "a") as zipped:
        zipped.writestr("../MTD_MSIL2A.xml", "outside")
        zipped.writestr(f"__MACOSX/{safe}/._MTD_MSIL2A.xml", "twin")
    with tarfile.open(made_up.packed(landsat(), Path("product.tar")), "a") as tarred:
        tarred.add(archive, "../../escaped_MTL.txt")
    before = {*Path("..").iterdir()}
    assert [len(imported(each)[0]) for each in (archive, "product.tar")] == [10, 6]
    assert {*Path("..").iterdir()} == before
    Path("secret.txt").write_text("20000")
    entity = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{Path("secret.txt").resolve().as_uri()}">]>'
    edit(safe / "MTD_MSIL2A.xml", "<n1:Level", f"{entity}<n1:Level")
    edit(safe / "MTD_MSIL2A.xml", ">10000<", ">&e;<")
    refused(safe, "document type declaration")


def test_a_model_carries_over_from_landsat_7_to_9():
    image, truth, labels = farm(noise=4)
    reflective = np.concatenate([image, farm(1, noise=4)[0]]) * 20 + 8000
    quality = np.full(truth.shape, CLEAR, np.uint16)
    for craft, keys in ((7, "123457"), (9, "234567")):
        folder = made_up.landsat(Path(), dict(zip(keys, reflective)), quality, craft=craft)
        core.import_product(folder, f"{craft}.tif")
    write("labels.tif", labels, transform=gdal.Open("7.tif").GetGeoTransform())
    core.class_statistics("7.tif", "labels.tif", "model.json")
    listener = Listener()
    core.classify("9.tif", "model.json", "map.tif", run=listener.run)
    assert (read("map.tif") == truth).mean() > 0.99
    assert listener.heard("9.tif") == []


SINE = math.sin(math.radians(54.14346217))


@pytest.mark.parametrize(
    ("start", "red_file", "gain", "bias"),
    [
        ("LC08", "{0}/{1}_SR_B4.TIF", 2.75e-5, -0.2),
        ("LE07", "{0}/{1}_SR_B3.TIF", 2.75e-5, -0.2),
        ("LC09", "/vsitar/{0}/{1}_B4.TIF", 2e-5 / SINE, -0.1 / SINE),
        (
            "S2A_MSIL1C",
            "/vsizip/{0}/{1}.SAFE/GRANULE/L1C_T48LWP_A031632_20210713T032054/"
            "IMG_DATA/T48LWP_20210713T032051_B04.jp2",
            1e-4,
            0,
        ),
        (
            "S2A_MSIL2A",
            "{0}/GRANULE/L2A_T01KAB_A042640_20230821T221944/"
            "IMG_DATA/R10m/T01KAB_20230821T221941_B04_10m.jp2",
            1e-4,
            -0.1,
        ),
    ],
)
def test_the_real_products_by_hand(start, red_file, gain, bias):
    path = product(start)
    stored = read(red_file.format(path, path.stem))
    red = imported(path, clouds=False)[0][2]
    np.testing.assert_allclose(red, np.where(stored, stored * gain + bias, np.nan), atol=1e-9)


@pytest.mark.parametrize(
    ("start", "stated"), [("LC08", 81.02), ("LC09", 0.12), ("LE07", 6), ("S2A_MSIL1C", 98.92)]
)
def test_a_real_product_is_about_as_cloudy_as_its_metadata_says(start, stated):
    """Ours counts shadows and the clouds' margins too."""
    assert stated <= 100 - imported(product(start))[1].clear_percent < stated + 8
