"""The priors that an existing map gives."""

import numpy as np
import pytest
from scipy import ndimage

from fieldwise.core.methods.ensemble import map_prior
from fieldwise.core.methods.tiling.windows import Window


@pytest.mark.parametrize("side", [1, 3, 8, 20])
def test_the_shares_are_a_blur_of_the_map_whatever_the_window(side):
    cells = np.random.default_rng(side).integers(-1, 3, (120 // side,) * 2)
    mapped = cells.repeat(side, 0).repeat(side, 1)
    step = map_prior.lattice_step(side)
    coarse = mapped[step // 2 :: step, step // 2 :: step]

    def shares(window):
        whole = Window(0, 0, *coarse.shape)
        lattice = map_prior.lattice_around(window, side).clipped(whole)
        return map_prior.nearby_shares(coarse[lattice.within(whole)], lattice, window, side, 3)

    found = shares(Window(0, 0, 120, 120))
    blurred = [
        ndimage.gaussian_filter(1.0 * (mapped == n), 0.3 * side, mode="nearest") for n in range(3)
    ]
    np.testing.assert_allclose(found, blurred, atol=0.05)
    np.testing.assert_array_equal(shares(Window(37, 41, 70, 99)), found[:, 37:70, 41:99])


def test_the_priors_by_hand():
    def priors(shares, of_pixels, training=None):
        shares, of_pixels = (np.float32(each).reshape(2, 1, 1) for each in (shares, of_pixels))
        training = None if training is None else np.array([[training]])
        return map_prior.priors(shares, of_pixels, np.eye(2), np.ones(2), training).ravel()

    np.testing.assert_allclose(priors([1, 0], [0.3, 0.7]), [1.06, 0.06], 1e-5)
    # Odds of ten against the map's class leave it (5 / 10)^3 of its word.
    np.testing.assert_allclose(priors([1, 0], [1 / 11, 10 / 11]), [0.185, 0.06], 1e-5)
    assert np.ptp(priors([0, 0], [0.9, 0.1])) == 0
    np.testing.assert_allclose(priors([1, 0], [0.9, 0.1], training=1), [0.001, 1])


def test_training_on_another_class_of_the_map_makes_that_support_it():
    places = np.array([[0] * 20, np.arange(20) * 5])  # Two pixels in each of ten squares.
    ones = np.ones(20, np.int64)
    found = map_prior.map_likelihoods(ones, 0 * ones, places, np.array([False, False, True]))
    assert found.tolist() == [[1, 0, 0], [0.5, 1, 0], [0.5, 0.5, 0.5]]
