"""Each class's gain and loss, from a sample of a map of transitions."""

import numpy as np
import pytest
from support import labelled, places_of, tables_in, text, write, write_map

from fieldwise import core

NAMES = {1: "stable crop", 2: "stable town", 3: "crop to town", 4: "oak to town", 5: "crop to oak"}
_RANDOM = np.random.default_rng(0)
MAPPED = _RANDOM.choice(list(NAMES), (80, 80), p=[0.6, 0.2, 0.1, 0.05, 0.05])
TRUTH = np.where(_RANDOM.random(MAPPED.shape) < 0.2, _RANDOM.integers(1, 6, MAPPED.shape), MAPPED)


def assessed(names, confidence=None, **options):
    write_map("map.tif", MAPPED, names)
    core.sample_points("map.tif", "points.gpkg", count=300, confidence=confidence)
    labelled("points.gpkg", [names[n] for n in TRUTH[tuple(places_of("points.gpkg").astype(int))]])
    return core.accuracy("map.tif", core.Areas.read("points.gpkg"), report="out.html", **options)


@pytest.mark.slow
@pytest.mark.parametrize("balanced", [False, True])
def test_a_gain_is_the_estimate_of_its_transitions_pooled(balanced):
    confidence = write("sure.tif", np.float32(_RANDOM.random(MAPPED.shape))) if balanced else None
    assessed(NAMES, confidence)
    table = next(each for each in tables_in("out.html") if "Mapped gain" in each[0])
    rows = {row[0]: row[1:] for row in table[1:]}
    assert list(rows) == ["crop", "oak", "town"]
    for pool, (mapped, estimate) in (
        ("* to town", rows["town"][:2]),
        ("crop to *", rows["crop"][2:]),
    ):
        pooled = core.accuracy("map.tif", core.Areas.read("points.gpkg"), pools=f"all = {pool}")
        index = pooled.legend.find("all")
        expected = [each[index] for each in (pooled.mapped_areas.sizes, *pooled.estimated_areas)]
        found = [mapped, *estimate.rstrip("*").split(" ± ")]
        assert list(map(float, found)) == pytest.approx(expected, abs=0.051)


def test_a_map_of_land_cover_has_none():
    assessed({1: "stable dunes", 2: "town", 3: "moderate to high scrub", 4: "oak", 5: "crop"})
    assert "Gains" not in text("out.html")
