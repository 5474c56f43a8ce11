"""Where outputs go and how runs fail, against every algorithm that writes a file."""

import os
import signal
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from jobs import (
    JOBS,
    ON_IMAGES,
    WITH_OUTPUT,
    WITH_RASTER_OUTPUT,
    fails_leaving_all_as_it_was,
    output_of,
    perform,
    prepare,
)
from osgeo import gdal
from support import FEATURES, Canceller, Listener, categories, read, text, write, write_areas

from fieldwise import core

QUICK = [name for name in WITH_RASTER_OUTPUT if name != "autoclassify"]


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
def test_the_format_follows_the_name(name):
    prepare(holes=True)
    perform(name)
    for path, driver in (
        ("new folder/é 土.TIFF", "GTiff"),
        ("erdas.img", "HFA"),
        ("bare", "GTiff"),
    ):
        perform(name, {"out.tif": path})
        assert gdal.Open(path).GetDriver().ShortName == driver
        np.testing.assert_array_equal(read(path), read("out.tif"))
        assert categories(path) == categories("out.tif")
    fails_leaving_all_as_it_was(name, r"End the name in one of \.tif", {"out.tif": "out.vrt"})


@pytest.mark.parametrize("name", WITH_OUTPUT)
def test_an_input_is_never_overwritten_and_a_bad_folder_is_named(name):
    prepare()
    output = output_of(name)
    for source in {"image.tif", "map.tif", "labels.tif", "fields.tif"} & set(
        str(JOBS[name][1]).split("'")
    ):
        # Windows lets only administrators make symbolic links.
        (os.link if sys.platform == "win32" else os.symlink)(source, f"link to {source}")
        fails_leaving_all_as_it_was(name, "is also an input", {output: f"link to {source}"})
    if name in ON_IMAGES:
        gdal.Translate("virtual.vrt", "image.tif")
        fails_leaving_all_as_it_was(
            name, "is also an input", {"image.tif": "virtual.vrt", output: "image.tif"}
        )
    fails_leaving_all_as_it_was(
        name, "Cannot write in the folder", {output: f"areas.gpkg/{output}"}
    )


def test_blocks_of_nodata_are_written_for_readers_that_need_them():
    values = np.zeros((10, 600), np.uint8)
    values[:, 0] = 1
    core.stack([write("image.tif", values, nodata=0)], "out.tif")
    dataset = gdal.Open("out.tif")
    assert dataset.GetRasterBand(1).GetMetadataItem("BLOCK_OFFSET_1_0", "TIFF")


def test_two_outputs_cannot_share_a_name():
    prepare()
    fails_leaving_all_as_it_was("supervisedecho", "Two outputs", fields="out.tif")


@pytest.mark.slow
@pytest.mark.parametrize("name", JOBS)
def test_cancelling_leaves_older_files_intact(name):
    prepare()
    for ending in ("tif", "json", "csv", "qml"):
        Path(f"out.{ending}").write_text("older")
    for after in (0, 0.5, 1)[: 1 if name == "autoclassify" else None]:
        fails_leaving_all_as_it_was(
            name, "Cancelled", error=core.Cancelled, run=core.Run(Canceller(after), tile_size=16)
        )


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in JOBS if name != "autoclassify"])
def test_progress_only_rises_and_ends_at_one(name):
    prepare()
    listener = Listener()
    perform(name, run=core.Run(listener, tile_size=16))
    assert (np.diff(listener.fractions) > -1e-9).all()
    assert listener.fractions[-1] == 1


@contextmanager
def files_of_at_most(size):
    resource = pytest.importorskip("resource", reason="Windows cannot limit the size of files")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in WITH_OUTPUT if name != "autoclassify"])
def test_a_full_disk(name):
    prepare()
    perform(name)
    with files_of_at_most(Path(output_of(name)).stat().st_size - 20):
        fails_leaving_all_as_it_was(name, "Cannot write")


@pytest.mark.parametrize("layer", ["points.gpkg", "points.shp"])
def test_a_disk_that_fills_under_a_layer(layer):
    prepare()
    swaps = {"out.geojson": layer}
    perform("samplepoints", swaps)
    for share in (0.1, 0.6, 0.999):
        size = max(path.stat().st_size for path in Path().glob("points.*"))
        with files_of_at_most(int(share * size)):
            fails_leaving_all_as_it_was("samplepoints", "Cannot write", swaps)


@pytest.mark.parametrize("name", ON_IMAGES)
def test_an_unreadable_tile(name):
    image, _ = prepare()
    write(
        "image.tif",
        image,
        options=["COMPRESS=DEFLATE", "TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=16"],
    )
    dataset = gdal.Open("image.tif")
    with Path("image.tif").open("r+b") as file:
        file.seek(int(dataset.GetRasterBand(1).GetMetadataItem("BLOCK_OFFSET_2_2", "TIFF")))
        file.write(b"\xff" * 40)
    fails_leaving_all_as_it_was(name, r"Cannot read part of 'image\.tif'")


def test_an_older_rasters_sidecars_do_not_outlive_it():
    prepare()
    perform("maximumlikelihood")
    gdal.Open("out.tif").BuildOverviews("NEAREST", [2])
    perform("convolve")
    assert [path.name for path in Path().glob("out.*")] == ["out.tif"]


def test_another_layers_style_is_spared_but_our_stale_one_is_not():
    prepare()
    Path("areas.qml").write_text("the polygons' style")
    for name in ("maximumlikelihood", "maximumlikelihood", "convolve"):
        perform(name, {"out.tif": "areas.tif"})
    assert Path("areas.qml").read_text() == "the polygons' style"
    perform("maximumlikelihood")
    Path("out.tif").unlink()
    perform("convolve")
    assert not Path("out.qml").exists()


@pytest.mark.slow
def test_operations_run_side_by_side_and_leave_gdal_as_they_found_it():
    prepare()
    settings = gdal.GetUseExceptions(), gdal.GetCacheMax(), np.geterr()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: perform(name, {"out.tif": f"{name}.tif"}), QUICK))
    for name in QUICK:
        perform(name)
        np.testing.assert_array_equal(read(f"{name}.tif"), read("out.tif"))
    assert (gdal.GetUseExceptions(), gdal.GetCacheMax(), np.geterr()) == settings


def test_errors_are_ours_when_the_host_uses_gdals_exceptions():
    prepare()
    before = gdal.GetUseExceptions()
    gdal.UseExceptions()
    try:
        perform("supervisedecho", report="out.html")
        fails_leaving_all_as_it_was(
            "convolve", "Cannot open the raster", {"image.tif": "missing.tif"}
        )
    finally:
        if not before:
            gdal.DontUseExceptions()


@pytest.mark.parametrize(
    ("output", "stale"),
    [
        ("out.tif", "tif.ovr tif.ovr.aux.xml tif.msk tif.vat.dbf tif.vat.cpg tif.xml tfw aux RRD"),
        ("out.shp", "qix sbn SBX shp.xml class.atx cpg qpj"),
        ("out.gpkg", "gpkg-wal gpkg-shm"),
    ],
)
def test_other_programs_side_files_go_and_the_neighbours_stay(output, stale):
    prepare()
    neighbours = ["out.txt", "out.png.aux.xml", "out2.tif.ovr", "out.tif.bak"]
    for name in [output, *neighbours, *(f"out.{ending}" for ending in stale.split())]:
        Path(name).write_text("older")
    outputs = {"fields": output} if output == "out.tif" else {"fields": "f.tif", "polygons": output}
    core.extract_fields("image.tif", **outputs)
    older = [path.name for path in Path().glob("out*") if path.read_bytes() == b"older"]
    assert sorted(older) == sorted(neighbours)


def test_the_world_file_of_another_raster_stays():
    prepare()
    for name in ("out.tif", "out.png", "out.wld"):
        Path(name).write_text("older")
    perform("convolve")
    assert Path("out.wld").exists()


def test_no_part_of_an_input_is_overwritten():
    prepare()
    with zipfile.ZipFile("maps.zip", "w") as archive:
        archive.write("map.tif")
    gdal.Translate("inner.vrt", "map.tif")
    Path("outer.vrt").write_text(text("inner.vrt").replace(">map.tif<", ">inner.vrt<"))
    shapes = core.Areas.read(write_areas("a.shp", FEATURES, driver="ESRI Shapefile"), "class")
    for swaps in (
        {"map.tif": "/vsizip/maps.zip/map.tif", "out.csv": "maps.zip"},
        {"map.tif": "outer.vrt", "out.csv": "map.tif"},
        {"labels.tif": shapes, "out.csv": "a.dbf"},
    ):
        fails_leaving_all_as_it_was("accuracy", "is also an input", swaps)
    gdal.Translate("scene.asc", "labels.tif")
    swaps = {"image.tif": "scene.asc"}
    fails_leaving_all_as_it_was("extractfields", "scene.prj' is also", swaps, polygons="scene.shp")
