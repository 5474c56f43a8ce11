"""The manual's way from two dates to the hectares changed, and the everyday chains."""

import numpy as np
import pytest
from jobs import prepare
from qgis.core import QgsApplication
from support import (
    box,
    categories,
    labelled,
    patchwork,
    places_of,
    read,
    rows_of,
    text,
    write,
    write_areas,
)

NAMES = np.array(["water", "forest", "crop", "town"])
MEANS = np.array([[100, 120, 140], [135, 100, 150], [140, 150, 110], [90, 160, 160]]).T
BEFORE = patchwork((150, 160), 60)[1]
AFTER = np.where((BEFORE == 1) & (np.arange(160) < 70), 2, BEFORE)


@pytest.fixture
def dates():
    """Two images with another gain, and training on ground that has not changed."""
    noise = np.random.default_rng(0).normal(0, 7, (2, 3, *BEFORE.shape))
    write("before.tif", np.float32(MEANS[:, BEFORE] + noise[0]))
    write("after.tif", np.float32(1.2 * (MEANS[:, AFTER] + noise[1])))
    both = 4 * BEFORE + AFTER
    corners = [(r, c) for r in range(0, 145, 14) for c in range(0, 155, 14)]
    stable = [(r, c) for r, c in corners if (both[r : r + 5, c : c + 5] == 5 * BEFORE[r, c]).all()]
    write_areas(
        "training.gpkg", [(box(r, c, r + 5, c + 5), str(NAMES[BEFORE[r, c]])) for r, c in stable]
    )


def run_chain(run, name, **inputs):
    chain = QgsApplication.processingRegistry().algorithmById(f"fieldwise:{name}")
    outputs = {each.name(): "TEMPORARY_OUTPUT" for each in chain.destinationParameterDefinitions()}
    results = run(name, **inputs, **outputs)
    return {key.split(":")[-1].lower().replace("_", " "): value for key, value in results.items()}


@pytest.mark.once
def test_the_steps_give_the_hectares_lost_with_an_interval(run, dates):
    for date in ("before", "after"):
        run("autoclassify", INPUT=f"{date}.tif", TRAINING="training.gpkg", OUTPUT=f"{date}_map.tif")
    run("detectchange", BEFORE="before.tif", AFTER="after.tif", OUTPUT="changed.tif")
    maps = {"BEFORE": "before_map.tif", "AFTER": "after_map.tif", "OUTPUT": "transitions.tif"}
    unconfirmed = run("mapchange", **maps)["CHANGED_PERCENT"]
    confirmed = run("mapchange", **maps, CHANGED="changed.tif")["CHANGED_PERCENT"]
    true = 100 * (BEFORE != AFTER).mean()
    assert abs(confirmed - true) < abs(unconfirmed - true)

    run("samplepoints", INPUT="transitions.tif", OUTPUT="points.gpkg")
    places = tuple(places_of("points.gpkg").astype(int))
    pairs = zip(NAMES[BEFORE[places]], NAMES[AFTER[places]])
    labelled("points.gpkg", [f"stable {a}" if a == b else f"{a} to {b}" for a, b in pairs])
    run("accuracy", INPUT="transitions.tif", REFERENCE="points.gpkg", AREAS="areas.csv")
    lost = next(row for row in rows_of("areas.csv") if row["class"] == "forest to crop")
    hectares = (BEFORE != AFTER).sum() / 100
    assert float(lost["estimated_ha"]) == pytest.approx(hectares, rel=0.05)
    assert 0 <= float(lost["margin_ha"]) < 0.2 * hectares

    training = {"BEFORE_TRAINING": "training.gpkg", "AFTER_TRAINING": "training.gpkg"}
    made = run_chain(run, "changechain", BEFORE="before.tif", AFTER="after.tif", **training)
    np.testing.assert_array_equal(read(made["transitions"]), read("transitions.tif"))
    assert "Flows" in text(made["change report"])


@pytest.mark.slow
def test_the_chains_from_a_download_and_with_no_training(run):
    prepare()
    made = run_chain(run, "unsupervisedchain", INPUT="image.tif", COUNT=3)
    assert len(np.unique(read(made["class map"]))) == 3
    run("importproduct", PRODUCT="product.tar", OUTPUT="imported.tif")
    run(
        "mappolygons",
        INPUT=run_chain(run, "unsupervisedchain", INPUT="imported.tif", COUNT=2)["class map"],
        OUTPUT="found.gpkg",
    )
    made = run_chain(run, "downloadchain", PRODUCT="product.tar", TRAINING="found.gpkg")
    assert read(made["class map"]).shape == read(made["imported image"]).shape[1:]
    assert len([name for name in categories(made["class map"])[1:] if name]) == 2


@pytest.mark.slow
def test_the_later_map_from_the_earlier_one_within_a_study_area(run, dates):
    area = {"AREA": write_areas("area.gpkg", [(box(0, 0, 100, 160), "north")], crs="EPSG:4326")}
    existing = write("earlier.tif", np.uint8(BEFORE + 1))
    run(
        "autoclassify",
        INPUT="after.tif",
        EXISTING_MAP=existing,
        **area,
        OUTPUT="later.tif",
        MODEL="model.json",
    )
    run("classify", INPUT="after.tif", MODEL="model.json", **area, OUTPUT="again.tif")
    run("detectchange", BEFORE="before.tif", AFTER="after.tif", **area, OUTPUT="changed.tif")
    for path, truth in (
        ("later.tif", AFTER),
        ("again.tif", AFTER),
        ("changed.tif", BEFORE != AFTER),
    ):
        assert (read(path)[100:] == 255).all()
        assert (read(path) == truth + 1)[:100].mean() > 0.93
