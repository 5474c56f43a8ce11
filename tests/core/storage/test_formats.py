"""Stored files keep opening, and damaged ones give our own error.

tests/formats/N holds files as format version N was written, from the farm of support.py, and
under `expected` the rasters that they gave. They are never rewritten. The projects among them are
opened by plugin/dock/test_stored_projects.py.
"""

import json
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jobs import JOBS, STORED, WITH_MODELS, perform, prepare, result_of
from osgeo import gdal
from support import categories, read, text, write

from fieldwise import core
from fieldwise.core.methods.models.estimator import Estimator
from fieldwise.core.storage.formats.models import load_model, save_model

MODELS = [
    "gaussian",
    "lookup",
    "direct",
    "pattern",
    "bayes",
    "recipe",
    "features",
    "panel",
    "ensemble",
    "signed",
    "triples",
    "nearest",
]


def apply(model, image="image.tif", kind=""):
    (core.apply_features if "features" in f"{model}{kind}" else core.classify)(
        image, model, "out.tif"
    )
    return read("out.tif")


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_model_gives_what_it_gave(name):
    prepare()
    np.testing.assert_allclose(apply(f"{name}.json"), read(f"expected-{name}.tif"), atol=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_model_is_written_again_under_the_keys_that_it_had(name):
    stored = STORED[f"{name}.json"]
    save_model(load_model(stored, Estimator), Path("again.json"))
    before = json.loads(text(stored))
    after = json.loads(text("again.json"))
    if before["kind"] == "pattern" and before["version"] == 1:
        before["version"] = 2
        before["rule"] |= {"own_range": False, "sharpen": False, "chosen": []}
    if before["kind"] == "panel" and before["version"] == 2:
        before["rule"].setdefault("distributions", [])
    before["bands"] = {"levels": [], "sensor": "", "processing_level": 0, "colours": []} | before[
        "bands"
    ]
    assert after == before


def test_a_stored_sample_is_still_known_by_its_strata():
    prepare()
    result = core.accuracy("map.tif", core.Areas.read("sample.geojson", "class"))
    assert (result.design, result.unlabelled) == (core.Design.STRATIFIED, 1)
    assert result.weighted_accuracy == pytest.approx(100 * (1 - 615 / 1927 / 4))


def test_a_stored_balanced_sample_gives_the_figures_that_it_gave():
    prepare()
    result = core.accuracy("map.tif", core.Areas.read("balanced.geojson", "class"))
    assert result.design is core.Design.STRATIFIED
    assert result.stratified.overall_accuracy == pytest.approx((83.9258, 15.7788), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "expected"), [("panel", "confidence"), ("ensemble", "ensemble-confidence")]
)
def test_a_stored_ensemble_is_as_sure_as_it_was(name, expected):
    """Its map depends on constants in the code, and the confidence shows any change to them."""
    prepare()
    core.classify("image.tif", f"{name}.json", "out.tif", confidence="sure.tif")
    assert np.isclose(read("sure.tif"), read(f"expected-{expected}.tif"), atol=1e-4).mean() > 0.99


def test_stored_field_statistics_give_what_they_gave():
    prepare()
    core.classify_fields(
        "image.tif", "measured.tif", "gaussian.json", "out.tif", statistics="measured.fstats"
    )
    np.testing.assert_array_equal(read("out.tif"), read("expected-measured.tif"))


def test_stored_cells_fields_and_maps_open_whole():
    prepare()
    core.supervised_echo("image.tif", "gaussian.json", "out.tif", cells="cells.tif")
    np.testing.assert_array_equal(read("out.tif"), read("map.tif"))
    core.classify_fields("image.tif", "fields.tif", "gaussian.json", "out.tif")
    np.testing.assert_array_equal(read("out.tif"), read("map.tif"))
    core.fill_shrink("named.tif", "out.tif", sequence="fill")
    assert categories("out.tif")[:8] == ["forêt", "", "", "a & b", "", "", "", "water"]
    assert (read("named.tif") == 254).any()
    assert set(np.unique(read("out.tif"))) == {0, 3, 7}
    assert core.accuracy("expected-signed.tif", "labels.tif").legend.codes[:2] == [-5, 0]


@pytest.mark.parametrize(
    ("path", "job"), [("map.tif", "fillshrink"), ("fields.tif", "classifyfields")]
)
def test_a_raster_from_a_later_release_is_refused(path, job):
    prepare()
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.SetMetadataItem(
        "FIELDWISE_FORMAT", dataset.GetMetadataItem("FIELDWISE_FORMAT").replace("1", "2")
    )
    del dataset
    with pytest.raises(core.FieldwiseError, match="newer Fieldwise"):
        perform(job)


@pytest.mark.parametrize("name", WITH_MODELS)
def test_a_model_saved_again_loads_and_a_bad_one_says_why(name):
    prepare()
    usual = JOBS[name][1]["MODEL"]
    original = text(usual)
    perform(name)
    expected = result_of(name)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be"):
        Path("edited.json").write_bytes(
            json.dumps(json.loads(original), indent=1).replace("\n", "\r\n").encode(encoding)
        )
        perform(name, {usual: "edited.json"})
        np.testing.assert_array_equal(result_of(name), expected)
    problems = {
        original[: len(original) // 2]: "is truncated",
        re.sub(r'"version": \d', '"version": 99', original): "newer Fieldwise",
        original.replace('"kind"', '"other"'): "'kind' is missing",
        original.replace('"rule": {', '"other": {'): "'rule' is missing",
        text(
            "gaussian.json" if name == "applyfeatures" else "features.json"
        ): "This algorithm needs one from",
        '{"type": "FeatureCollection"}': "not a Fieldwise model",
    }
    for content, message in problems.items():
        Path("edited.json").write_text(content, encoding="utf-8")
        with pytest.raises(core.FieldwiseError, match=message):
            perform(name, {usual: "edited.json"})


VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-3, 300)
    | st.integers()
    | st.floats()
    | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


def damaged(node, data):
    """The JSON with one value somewhere in it replaced or removed."""
    if not (node and isinstance(node, (dict, list))) or data.draw(st.integers(0, 7)) == 7:
        return data.draw(VALUES)
    keys = (
        sorted(node, key=lambda key: key != "rule") if isinstance(node, dict) else range(len(node))
    )
    key = (
        "rule"
        if "bands" in keys and data.draw(st.integers(0, 3))
        else data.draw(st.sampled_from(keys))
    )
    if data.draw(st.integers(0, 9)) == 9:
        del node[key]
    else:
        node[key] = damaged(node[key], data)
    return node


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # Absurd numbers may overflow.
@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=120)
@given(data=st.data())
def test_any_damage_gives_a_result_or_our_error(name, data):
    if not Path("small.tif").exists():
        write("small.tif", prepare()[0][:, :8, :8])
    Path("edited.json").write_text(
        json.dumps(damaged(json.loads(text(STORED[f"{name}.json"])), data))
    )
    with suppress(core.FieldwiseError):
        assert apply("edited.json", "small.tif", name).shape[-2:] == (8, 8)


@pytest.mark.slow
@given(st.binary(max_size=60) | st.text(max_size=60).map(lambda each: each.encode(errors="ignore")))
def test_any_other_file_is_refused(content):
    Path("model.json").write_bytes(content)
    with pytest.raises(core.FieldwiseError, match=r"model\.json"):
        core.classify("image.tif", "model.json", "out.tif")
