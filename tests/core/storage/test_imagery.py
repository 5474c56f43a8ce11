"""The imagery that users bring, against every algorithm that reads imagery."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from jobs import (
    JOBS,
    ON_IMAGES,
    WITH_LABELS,
    WITH_MODELS,
    fails_leaving_all_as_it_was,
    output_of,
    perform,
    prepare,
)
from osgeo import gdal
from support import farm, measured, needs_netcdf, read, rows_of, text, write

from fieldwise import core

# autoclassify takes seconds, so it runs only the first variant of each kind.
SLOW = "autoclassify"


def result(name, image="image.tif", **options):
    """What a job gives, in a form that can be compared."""
    returned = perform(name, {"image.tif": image}, **options)
    output = None if name == "selectbandpairs" else output_of(name)
    if output == "out.tif":
        return measured(output)
    return (
        json.loads(text(output))["rule"]
        if output == "out.json"
        else text(output)
        if output
        else returned
    )


def check_variants(name, variants):
    expected = result(name)
    for variant in variants[: 1 if name == SLOW else None]:
        np.testing.assert_equal(result(name, variant), expected, err_msg=variant)


def with_holes(path, image, valid, dtype, filler, nodata):
    return write(path, np.where(valid, image.astype(float), filler).astype(dtype), nodata)


@pytest.mark.slow
@pytest.mark.parametrize("name", ON_IMAGES)
def test_every_form_of_nodata(name):
    image, valid = prepare(holes=True)
    with_holes("image.tif", image, valid, np.uint16, 0, 0)
    write("alpha.tif", np.concatenate([image, valid[None] * np.uint16(255)]))
    alpha = gdal.Open("alpha.tif", gdal.GA_Update)
    alpha.GetRasterBand(4).SetColorInterpretation(gdal.GCI_AlphaBand)
    masked = gdal.Open(write("mask.tif", image), gdal.GA_Update)
    masked.CreateMaskBand(gdal.GMF_PER_DATASET)
    masked.GetRasterBand(1).GetMaskBand().WriteArray(valid * 255)
    own = [with_holes(f"{n}.tif", image[n], valid, np.int16, -n - 1, -n - 1) for n in range(3)]
    by_band = gdal.BuildVRT("by_band.vrt", own, separate=True)
    del alpha, masked, by_band
    check_variants(
        name,
        [
            "alpha.tif",
            "mask.tif",
            "by_band.vrt",
            with_holes("int.tif", image, valid, np.int16, -9999, -9999),
        ],
    )

    # Floats have another variance floor and smoothing precision, so they are compared with floats.
    with_holes("image.tif", image, valid, np.float32, -9999, -9999)
    fillers = {
        "nan.tif": (np.nan, None),
        "inf.tif": (-np.inf, None),
        "huge.tif": (np.finfo(np.float32).min, -3.4e38),
    }
    variants = [with_holes(path, image, valid, np.float32, *each) for path, each in fillers.items()]
    if name != SLOW:
        check_variants(name, variants)
        if name.endswith(("likelihood", "convolve", "texture", "transform")):
            assert np.isin(np.nan_to_num(read("out.tif")[..., ~valid], nan=255), 255).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ON_IMAGES)
def test_formats_types_and_paths(name):
    image, _ = prepare()
    formats = {"cog.tif": "COG", "envi.dat": "ENVI", "virtual.vrt": "VRT"}
    for path, driver in formats.items():
        gdal.Translate(path, "image.tif", format=driver)
    gdal.Translate("lossless.jp2", "image.tif", creationOptions=["REVERSIBLE=YES", "QUALITY=100"])
    with zipfile.ZipFile("scene.zip", "w") as archive:
        archive.write("image.tif")
    Path("données 土地").mkdir()
    odd = [
        write("données 土地/é 1.tif", image),
        "/vsizip/scene.zip/image.tif",
        "lossless.jp2",
        *formats,
    ]
    typed = [
        write("byte.tif", image.astype(np.uint8), nodata=-9999),
        write("int16.tif", image.astype(np.int16)),
    ]
    check_variants(name, odd + typed)


@needs_netcdf
def test_a_netcdf_subdataset():
    image, _ = prepare()
    gdal.Translate("scene.nc", write("int.tif", image.astype(np.int16)), format="netCDF")
    core.stack([f'NETCDF:"scene.nc":Band{n}' for n in (1, 2, 3)], "stack.tif")
    np.testing.assert_array_equal(read("stack.tif"), image)
    with pytest.raises(core.FieldwiseError, match="Open one of its subdatasets"):
        core.convolve("scene.nc", "out.tif")


def test_signed_bytes_keep_their_sign():
    signed = np.array([[-100, -1, 100]], np.int8)
    if hasattr(gdal, "GDT_Int8"):
        write("image.tif", signed, nodata=-1)
    else:
        write("image.tif", signed.view(np.uint8), nodata=-1, options=["PIXELTYPE=SIGNEDBYTE"])
    core.stack(["image.tif"], "stack.tif")
    np.testing.assert_array_equal(read("stack.tif"), [[-100, np.nan, 100]])


def train_and_map(chain, image):
    if chain == "auto":
        core.autoclassify(image, "labels.tif", "out.tif")
    elif chain == "echo":
        core.class_statistics(image, "labels.tif", "model.json")
        core.supervised_echo(image, "model.json", "out.tif")
    elif chain == "clusters":
        core.extract_fields(image, "found.tif")
        core.cluster_fields(image, "found.tif", "out.tif", count=3)
    else:
        perform(chain, {"image.tif": image})
        core.classify(image, "out.json", "out.tif")
    return read("out.tif")


@pytest.mark.slow
@pytest.mark.parametrize(
    "chain", ["classstatistics", "echo", "clusters", "trainlookup", "trainclassifier", "auto"]
)
def test_the_same_map_whatever_the_units(chain):
    image, _ = prepare()
    scaled = gdal.Open(write("scaled.tif", image), gdal.GA_Update)
    for number in (1, 2, 3):
        scaled.GetRasterBand(number).SetScale(2.75e-5)
        scaled.GetRasterBand(number).SetOffset(-0.2)
    del scaled
    variants = [
        "scaled.tif",
        write("reflectance.tif", (image / 1e4).astype(np.float32)),
        write("decibels.tif", image / 8 - 35),
    ]
    variants.append(write("offset.tif", image.astype(np.int32) + 10**9))
    expected = train_and_map(chain, "image.tif")
    for variant in variants[: 1 if chain == "auto" else None]:
        assert (train_and_map(chain, variant) == expected).mean() >= 0.998, variant


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in ON_IMAGES if name not in WITH_MODELS])
def test_constant_and_repeated_bands_work(name):
    image, _ = prepare()
    write("more.tif", np.concatenate([image, image[:1], np.full_like(image[:1], 7)]))
    found = result(name, "more.tif")
    if name in (
        "classstatistics",
        "discriminantfeatures",
        "extractfields",
        "clusterfields",
        "windowtexture",
    ):
        np.testing.assert_equal(found, result(name))
    elif name == SLOW:
        assert (found == farm()[1]).mean() > 0.95
    else:
        assert len(found)


@pytest.mark.slow
@pytest.mark.parametrize("name", ON_IMAGES)
def test_unusable_images_are_named(name):
    image, _ = prepare()
    write("empty.tif", 0 * image, nodata=0)
    write("complex.tif", image.astype(np.complex64))
    Path("text.tif").write_text("no image")
    problems = {
        "empty.tif": "'empty.tif' holds only nodata",
        "complex.tif": "Take the amplitude",
        "text.tif": "Cannot open the raster 'text.tif'",
        "missing.tif": "Cannot open the raster 'missing.tif'",
    }
    for path, message in problems.items():
        with pytest.raises(core.FieldwiseError, match=message):
            perform(name, {"image.tif": path})


TINY = [(1, 1), (1, 6), (5, 1), (3, 3)]
SAME_VALUES = "Every training pixel has the same values"
# The jobs that must refuse an image, and why. All others must give a result.
REFUSALS = {
    **{(name, (1, 1)): "only one class on the image" for name in WITH_LABELS},
    **{("extractfields", shape): "has no cell of 2 x 2 pixels" for shape in TINY[:3]},
    ("texturaltransform", (1, 1)): "No two pixels of 'image.tif' with data are 1 apart",
    ("clusterfields", (1, 1)): "has the same values everywhere",
    ("clusterfields", "flat"): "has the same values everywhere",
    **{("correctmap", shape): "outside the image" for shape in TINY[:3]},
    **{("classifyparcels", shape): "No parcel of 'parcels.gpkg' lies on" for shape in TINY[:3]},
    **{("classareas", shape): "No zone of 'parcels.gpkg' lies on" for shape in TINY[:3]},
    **{(name, "flat"): SAME_VALUES for name in WITH_LABELS},
}
del REFUSALS["accuracy", (1, 1)], REFUSALS["accuracy", "flat"]  # It trains nothing.


def write_tiny_or_flat(shape):
    """Write such an image, with inputs to match, and return its rows and columns."""
    image, _ = prepare()
    if shape == "flat":
        write("image.tif", np.full_like(image, 9))
        return image.shape[1:]
    write("image.tif", image[:, : shape[0], : shape[1]])
    for path in ("labels.tif", "map.tif", "fields.tif"):
        write(path, (np.arange(np.prod(shape)) % 2 + 1).reshape(shape).astype(np.uint8))
    return shape


@pytest.mark.slow
@pytest.mark.parametrize(("name", "shape"), REFUSALS, ids=str)
def test_an_image_too_tiny_or_flat_for_a_job_is_refused_with_the_cause(name, shape):
    write_tiny_or_flat(shape)
    fails_leaving_all_as_it_was(name, REFUSALS[name, shape])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shape"),
    [
        (name, shape)
        for name in JOBS
        for shape in [*TINY, "flat"]
        if name != "importproduct" and (name, shape) not in REFUSALS
    ],
    ids=str,
)
def test_any_other_tiny_or_flat_image_gives_a_whole_result(name, shape):
    rows, columns = write_tiny_or_flat(shape)
    has_report = name in WITH_LABELS or name in ("supervisedecho", "extractfields")
    returned = perform(name, **({"report": "out.html"} if has_report else {}))
    if has_report:
        assert text("out.html").endswith("</html>\n")
    if name == "selectbandpairs":
        assert returned == "1-2,1-3,2-3"
    elif name == "echocells":
        assert read("out.tif").shape == (3, -(-rows // 2), -(-columns // 2))
    elif output_of(name) == "out.tif":
        found = measured("out.tif")
        assert found.shape[-2:] == (rows, columns)
        # In one column there are no pixels side by side, so texture is undefined.
        lacks_pairs = columns == 1 and name in ("windowtexture", "thirdordertexture")
        assert np.isnan(found).any() == lacks_pairs
    elif output_of(name) == "out.json":
        core.classify("image.tif", "out.json", "out.tif")
        assert read("out.tif").shape == (rows, columns)
    else:
        assert bool(rows_of(output_of(name))) == (name != "outlineobjects")


def test_control_points_pass_to_the_output():
    prepare()
    points = [gdal.GCP(10 + x / 100, 50 - y / 100, 0, x, y) for x, y in ((0, 0), (47, 0), (0, 41))]
    gdal.Translate("swath.tif", "image.tif", GCPs=points, outputSRS="EPSG:4326")
    core.classify("swath.tif", "gaussian.json", "out.tif")
    assert [point.GCPX for point in gdal.Open("out.tif").GetGCPs()] == [10, 10.47, 10]
    with pytest.raises(core.FieldwiseError, match="Warp it first"):
        core.class_statistics("swath.tif", core.Areas.read("areas.gpkg", "class"), "out.json")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("windowtexture", {"window": 256}, "WINDOW must be between 2 and 255"),
        ("windowtexture", {"dx": 7}, "a WINDOW of 7 cannot hold"),
        ("windowtexture", {"dx": 0}, r"no displacement can be \(0, 0\)"),
        ("windowtexture", {"features": []}, "at least one of the FEATURES"),
        ("windowtexture", {"band": 4}, "has no band 4"),
        ("thirdordertexture", {"levels": 65}, "LEVELS must be between 2 and 64"),
        ("quantize", {"levels": 257}, "LEVELS must be between 2 and 256"),
        ("quantize", {"minimum": 5, "maximum": 5}, "less than MAXIMUM"),
        ("quantize", {"quantizer": "equal"}, "Use one of 'equal probability'"),
        ("convolve", {"width": 0}, "WIDTH must be between 1 and 255"),
        ("trainlookup", {"pairs": "1-9"}, "has no band 9"),
        ("trainlookup", {"alpha": 60}, "ALPHA must be between"),
        ("supervisedecho", {"cell_width": 33}, "CELL_WIDTH must be between 1 and 32"),
        ("supervisedecho", {"annexation": float("nan")}, "ANNEXATION must be at least 0"),
        ("maximumlikelihood", {"extent": (0, 0, 1, 1)}, "EXTENT does not overlap"),
        ("extractfields", {"cell_width": 1}, "CELL_WIDTH must be between 2 and 32"),
        ("clusterfields", {"count": 1001}, "COUNT must be between 2 and 1000"),
        ("trainclassifier", {"spacing": "9, 0"}, "a WINDOW of 5 cannot hold"),
        ("fillshrink", {"protect": "1:9"}, "PROTECT names the class '9'"),
    ],
)
def test_settings_past_a_limit_are_refused_with_it(name, options, message):
    prepare()
    with pytest.raises(core.FieldwiseError, match=message):
        perform(name, **options)
