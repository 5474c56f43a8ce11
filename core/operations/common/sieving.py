"""Holding a whole map to a minimum patch size, one window at a time."""

from __future__ import annotations

from pathlib import Path

import numpy as np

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


def sieved_map(source: Source, smallest: int, folder: Path, job: Job) -> ScratchMap:
    """Sieve a source of decisions, into a working file in a folder."""
    decisions = ScratchMap(folder, source.layout.grid)
    write_tiles(_first_band, source, [decisions], job.without_executor().stage(0, 0.1))
    sieve_in_place(decisions, smallest, decisions.layout.bounds, job.stage(0.1, 1))
    return decisions


def sieve_in_place(decisions: ScratchMap, smallest: int, bounds: Window, job: Job) -> None:
    """Sieve a map, in windows that are fixed by the `bounds` of the whole image.

    Patches only ever grow, so no window can undo the ones before it.
    """
    whole = decisions.layout.grid.window
    cores = bounds.split((_SIDE, _SIDE), touching=whole)
    for done, core in enumerate(cores, 1):
        window = core.expanded_by(sieve_margin(smallest)).clipped(whole)
        spared = open_sides(window, bounds)
        decisions.write(window, sieve(decisions.read(window)[0][0], smallest, spared))
        job.progress(done / len(cores))


def _first_band(tile: Tile) -> TileOutputs:
    return [tile.values[0]]
