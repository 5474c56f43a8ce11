"""The cache of windows' arrays."""

import numpy as np

from fieldwise.core.methods.tiling.windows import Window
from fieldwise.core.storage.imagery.cache import ArrayCache

WINDOWS = [Window(0, left, 1, left + 1) for left in range(3)]


def test_an_array_that_is_kept_again_takes_no_more_room():
    cache = ArrayCache(20)
    tiles = {window: np.zeros(10, np.uint8) for window in WINDOWS[:2]}
    for _ in range(5):
        cache.keep("image", tiles)
        assert list(cache.held("image", WINDOWS)) == WINDOWS[:2]


def test_the_array_that_was_used_longest_ago_makes_room():
    cache = ArrayCache(20)
    cache.keep("image", {window: np.zeros(10, np.uint8) for window in WINDOWS[:2]})
    cache.held("image", WINDOWS[:1])
    cache.keep("image", {WINDOWS[2]: np.zeros(10, np.uint8)})
    assert list(cache.held("image", WINDOWS)) == WINDOWS[::2]
