"""The values that are imported, from made-up products and from real ones that are at hand."""

import math
from pathlib import Path

import made_up_products as made_up
import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage
from small_products import CLASSES, CLEAR, OFFSETS, counts, imported, landsat, sentinel
from support import Listener, band_names, farm, measured, product, read, same_for_every_run, write

from fieldwise import core

SIX = ["blue", "green", "red", "nir", "swir16", "swir22"]
TEN = [*SIX[:3], "rededge071", "rededge075", "rededge078", "nir", "nir08", *SIX[4:]]
TEN_OWN = ["B02", "B03", "B04", "B05", "B06", "B07", "B08", "B8A", "B11", "B12"]


def at_10_m(values):
    return np.kron(values, np.ones((24 // len(values),) * 2))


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


@pytest.mark.slow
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


def test_the_thermal_bands_of_a_night_scene():
    folder = landsat("L1TP", keys=[*"234567", "10"])
    expected = imported(folder, band_names="lwir11")[0]
    (metadata,) = folder.glob("*MTL.txt")
    metadata.write_text(metadata.read_text().replace('ELEVATION = "30"', 'ELEVATION = "-40"'))
    np.testing.assert_array_equal(imported(folder, band_names="B10")[0], expected)
    with pytest.raises(core.FieldwiseError, match=r"night scene.*BAND_NAMES from lwir11 \(B10\)"):
        imported(folder)


@pytest.mark.parametrize("band_names", ["pan", "pan, red"])
def test_landsats_pan_band_at_30_m_is_on_the_other_bands_grid(band_names):
    folder = landsat("L1TP", keys="48")
    counts = np.random.default_rng(0).integers(6000, 20000, (7, 9), np.uint16)
    x, y = made_up.CORNER
    # Its pixels' centres meet those of the 30 m pixels, and lie halfway between.
    write("pan.tif", counts, 0, (x + 7.5, 15, 0, y - 7.5, 0, -15))
    Path("pan.tif").replace(next(folder.glob("*B8.TIF")))
    imported(folder, band_names=band_names, resolution=30)
    dataset = gdal.Open("out.tif")
    assert dataset.GetGeoTransform() == (x, 30, 0, y, 0, -30)
    weights = np.outer([1, 2, 1], [1, 2, 1])
    sums, shares = (
        ndimage.correlate(each, weights, mode="constant")[::2, ::2]
        for each in (counts.astype(float), np.ones(counts.shape))
    )
    np.testing.assert_allclose(dataset.GetRasterBand(1).ReadAsArray(), sums / shares, atol=0.5)
