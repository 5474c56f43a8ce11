"""Cutting windows, grouping samples, and the seams between blocks."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fieldwise.core.methods.models.prediction import Prediction, Probabilities
from fieldwise.core.methods.tiling.grouping import groups_by_block
from fieldwise.core.methods.tiling.seams import Overhang, SeamRemover
from fieldwise.core.methods.tiling.windows import Window

STARTS, SIDES = st.integers(-20, 20), st.integers(1, 25)
WINDOWS = st.builds(
    lambda top, left, rows, columns: Window(top, left, top + rows, left + columns),
    *(STARTS, STARTS, SIDES, SIDES),
)


@given(WINDOWS, SIDES, SIDES, WINDOWS)
def test_a_split_covers_its_window_once_and_can_be_limited_to_a_part(whole, rows, columns, other):
    parts = whole.split((rows, columns))
    hits = np.zeros(whole.shape, int)
    for part in parts:
        hits[part.within(whole)] += 1
    assert (hits == 1).all()
    assert parts[0].shape == (min(rows, whole.shape[0]), min(columns, whole.shape[1]))
    assert parts == sorted(parts, key=lambda part: (part.top, part.left))
    wanted = other.clipped(whole)
    if wanted.size:
        touching = [part for part in parts if part.clipped(wanted).size]
        assert whole.split((rows, columns), touching=wanted) == touching


@given(WINDOWS, SIDES)
def test_a_lattice_is_fixed_to_the_image(window, step):
    rows, columns = np.mgrid[window.top : window.bottom, window.left : window.right]
    taken = np.zeros(window.shape, bool)
    taken[window.lattice(step)] = True
    np.testing.assert_array_equal(taken, (rows % step == 0) & (columns % step == 0))


def test_near_samples_share_a_window_and_far_ones_do_not():
    positions = np.array([[5, 700, 9, 5, 702], [5, 700, 12, 900, 690]])
    by_block = groups_by_block(positions, 8, Window(0, 0, 1000, 1000))
    found = [[each.tolist() for _, each in groups] for groups in by_block]
    assert found == [[[0, 2], [1, 4]], [[3]]]
    assert by_block[0][0][0] == Window(0, 0, 18, 21)


def test_a_field_that_straddles_two_blocks_goes_whole_to_the_first():
    """The left block says class 0 everywhere, and the right one class 1."""
    image, seams, halves = Window(0, 0, 2, 6), SeamRemover(), []
    fields = np.array([[0, 0, 1, 1, 1, 2], [0, 0, 0, 2, 2, 2]])
    for decision, core in enumerate(image.split((2, 3))):
        table = np.float32([[0.8, 0.3], [0.2, 0.7]])[:, [decision]]
        probabilities = Probabilities(table, np.zeros((2, 6), np.int32))
        prediction = Prediction(np.full((2, 6), decision), probabilities, fields)
        overhang = Overhang.of(prediction, image, core)
        halves.append(seams.add(core, core, prediction.cropped(core.within(image)), overhang))
    decisions = np.hstack([half.decisions for half in halves])
    np.testing.assert_array_equal(decisions, fields == 2)
    confidence = np.hstack([half.probabilities.confidence(half.decisions) for half in halves])
    np.testing.assert_allclose(confidence, np.where(fields == 2, 0.7, 0.8))
