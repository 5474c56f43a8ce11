import numpy as np

from fieldwise.core.methods.lookup.training import CellCounts


def test_a_sampled_class_weighs_as_all_its_pixels():
    counts = CellCounts.of(np.zeros(5, int), np.array([0, 0, 1, 1, 1]), np.array([6.0, 1.0]))
    assert counts.ahead_in_cell.tolist() == [0, 12 / 15]
