"""Making objects' polygons valid, and taking out their overlaps a few rows at a time."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import TRANSFORM, UTM, rows_of, system

from fieldwise.core.storage.formats.objects import Outline, without_overlaps, write_objects
from fieldwise.core.storage.imagery.grid import Grid

GRID = Grid(100, 60, TRANSFORM, system(UTM).ExportToWkt())


def rectangle(left, top, right, bottom, score):
    ring = np.array([[left, top], [right, top], [right, bottom], [left, bottom]], float)
    return Outline.of([ring], GRID, 0, score)


def test_the_better_object_keeps_its_ground_and_one_that_repeats_it_goes():
    best, beside = rectangle(0, 0, 10, 10, 0.9), rectangle(8, 0, 18, 10, 0.5)
    twin, around = rectangle(1, 1, 11, 11, 0.8), rectangle(-5, -5, 30, 30, 0.4)
    left = list(without_overlaps([([around, beside, twin, best], np.inf)]))
    assert [each.score for each in left] == [0.9, 0.5, 0.4]
    assert [each.pixels for each in left] == pytest.approx([100, 80, 720], abs=0.5)
    assert rectangle(70, 0, 80, 10, 1) is None


def test_no_sliver_is_left_beside_a_better_object():
    better, beside = rectangle(10, 0.2, 30, 20, 0.9), rectangle(0, 0, 12.5, 20, 0.5)
    _, left = without_overlaps([([better, beside], np.inf)])
    assert left.box[2] < 10.7


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_row_by_row_gives_what_all_at_once_does_and_no_two_overlap(seed):
    generator = np.random.default_rng(seed)
    # Their vertices are in no order, so many cross themselves.
    rings = generator.uniform(0, 25, (80, 5, 2)) + generator.uniform(-5, [45, 85], (80, 1, 2))
    found = list(filter(None, (Outline.of([each], GRID, 0, generator.random()) for each in rings)))
    batches = [([e for e in found if e.box[1] // 10 == n], 10 * n + 10) for n in range(10)]
    at_once = {each.score: each.pixels for each in without_overlaps([(found, np.inf)])}
    by_row = list(without_overlaps([*batches, ([], np.inf)]))
    assert {each.score: each.pixels for each in by_row} == pytest.approx(at_once)
    assert 10 < write_objects(Path(f"{seed}.gpkg"), by_row, None, GRID) < len(found)
    polygons = [row["geometry"] for row in rows_of(f"{seed}.gpkg")]
    assert all(each.IsValid() for each in polygons)
    assert not any(first.Intersects(second) for first, second in combinations(polygons, 2))
