"""Holding a whole map to a minimum patch size, one window at a time."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...methods.numerics.arrays import Array
from ...methods.postclassification.sieve import open_sides, sieve
from ...methods.tiling.windows import Tile, Window
from ...run import Job
from ...storage.imagery.tiles import Source, TileOutputs, write_tiles
from ...storage.outputs.scratch import ScratchMap

_SIDE = 1024
_MARGINS = (32, 512)


def sieve_margin(smallest: int) -> int:
    """Return the margin for sieving a window.

    A patch of fewer than `smallest` pixels cannot reach farther than that from the window.
    """
    return int(np.clip(2 * smallest, *_MARGINS))


def sieved_map(
    source: Source, smallest: int, folder: Path, job: Job, bounds: Window | None = None
) -> ScratchMap:
    """Sieve a source of decisions, into a working file in a folder.

    `bounds` is the whole image, if the map is a part of one. It fixes the windows. Patches only
    ever grow, so no window can undo the ones before it.
    """
    whole = source.layout.grid.window
    bounds = bounds or whole
    decisions = ScratchMap(folder, source.layout.grid)
    write_tiles(_first_band, source, [decisions], job.without_executor().stage(0, 0.1))
    windows = _sieve_windows(whole, smallest, bounds)
    for done, window in enumerate(windows, 1):
        spared = open_sides(window, bounds)
        decisions.write(window, sieve(decisions.read(window)[0][0], smallest, spared))
        job.progress(0.1 + 0.9 * done / len(windows))
    return decisions


def sieve_in_place(decisions: Array, smallest: int, bounds: Window) -> None:
    """Sieve (row, column) decisions in memory, with the result of `sieved_map`."""
    whole = Window(0, 0, *decisions.shape)
    for window in _sieve_windows(whole, smallest, bounds):
        part = window.within(whole)
        decisions[part] = sieve(decisions[part], smallest, open_sides(window, bounds))


def _sieve_windows(whole: Window, smallest: int, bounds: Window) -> list[Window]:
    cores = bounds.split((_SIDE, _SIDE), touching=whole)
    return [core.expanded_by(sieve_margin(smallest)).clipped(whole) for core in cores]


def _first_band(tile: Tile) -> TileOutputs:
    return [tile.values[0]]
