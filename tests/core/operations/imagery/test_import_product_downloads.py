"""The forms in which a product is given, and the downloads that are refused."""

import json
import re
import shutil
import tarfile
import zipfile
from pathlib import Path

import made_up_products as made_up
import numpy as np
import pytest
from small_products import imported, landsat, sentinel
from support import text

from fieldwise import core

pytestmark = pytest.mark.slow


def edit(path, old, new):
    assert old in text(path)
    Path(path).write_text(text(path).replace(old, new), encoding="utf-8")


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


def test_any_part_of_a_product_stands_for_the_whole():
    safe = sentinel()
    expected = imported(safe)[0]
    band = next(safe.rglob("*B04_10m.jp2"))
    archive = made_up.packed(safe, Path("download.zip"))
    for part in (band, band.parent, band.parents[1], safe / "GRANULE", archive / band):
        np.testing.assert_array_equal(imported(part)[0], expected)


def test_a_tar_that_a_browser_has_unzipped_but_not_renamed():
    folder = landsat()
    archive = made_up.packed(folder, Path("scene.tar")).rename("scene.tar.gz")
    np.testing.assert_array_equal(imported(archive)[0], imported(folder)[0])
