"""Giving each window that is mapped the probe's scores of the network's patches in it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple, Optional

from ...methods.numerics.arrays import Array, as_pixels
from ...methods.numerics.probabilities import softmax
from ...methods.pretrained.probe import Probe
from ...methods.pretrained.tiles import blended, over_window
from ...methods.tiling.blocks import BLOCK_MARGIN
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.imagery.scene import Scene
from .network_features import FeatureExtractor, tiles_of

# The share of a row's time that the network takes.
_NETWORK_SHARE = 0.95
# The time left is first told after so many seconds. The gaps then double, up to the longest.
_FIRST_GAP = 5
_LONGEST_GAP = 300


class PatchLogits(NamedTuple):
    """The probe's (row, column, class) logits in a window of patches."""

    patches: Window
    logits: Array

    def probabilities(self, pixels: Window) -> Array:
        """Return the (class, row, column) probabilities in a window of the whole image."""
        logits = over_window(self.logits, self.patches, pixels)
        return softmax(as_pixels(logits)).reshape(logits.shape)


# A window to classify, and the logits in and around it if there is a probe.
Block = tuple[Window, Optional[PatchLogits]]


def with_logits(
    network: FeatureExtractor, probe: Probe, scene: Scene, cores: list[Window], job: Job
) -> Iterator[tuple[list[Block], Job]]:
    """Yield each row of some windows with their logits, and the stage in which to classify it.

    A tile goes through the network once, and only the logits of a row are held.
    """
    bounds = scene.layout.bounds
    tiles = tiles_of(scene)
    needed = {
        core: tiles.needed_for(core.expanded_by(BLOCK_MARGIN).moved(-bounds.top, -bounds.left))
        for core in cores
    }
    rows = [list(row) for _, row in groupby(cores, lambda core: core.top)]
    by_row = [tiles.touching(Window.enclosing([needed[core] for core in row])) for row in rows]
    new = [[tile for tile in own if tile not in above] for above, own in zip([[], *by_row], by_row)]
    clock = _TimeLeft(sum(map(len, new)), job)
    logits: dict[Window, Array] = {}
    stages = job.stages(*(len(each) + 1 for each in new))
    for row, own, fresh, stage in zip(rows, by_row, new, stages):
        logits = {tile: logits[tile] for tile in own if tile in logits}
        running = stage.stage(0, _NETWORK_SHARE)
        for tile, features in network.features(scene, probe.stretch, fresh, running):
            logits[tile] = probe.logits(features)
            clock.tick()
        blocks: list[Block] = []
        for core in row:
            parts = [(tile, logits[tile]) for tile in tiles.touching(needed[core])]
            blocks.append((core, PatchLogits(needed[core], blended(parts, needed[core]))))
        yield blocks, stage.stage(_NETWORK_SHARE, 1)


class _TimeLeft:
    """Says now and then how long the rest of some equal steps will take."""

    def __init__(self, steps: int, job: Job) -> None:
        self._steps = steps
        self._job = job
        self._done = 0
        self._start = time.monotonic()
        self._due = _FIRST_GAP

    def tick(self) -> None:
        self._done += 1
        elapsed = time.monotonic() - self._start
        left = elapsed / self._done * (self._steps - self._done)
        if elapsed >= self._due and left >= _FIRST_GAP:
            self._due += min(self._due, _LONGEST_GAP)
            wait = f"{left:.0f} seconds" if left < 100 else f"{left / 60:.0f} minutes"
            self._job.info(
                f"The network has seen {self._done:,} of {self._steps:,} tiles. About {wait} are "
                "left."
            )
