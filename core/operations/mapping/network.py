"""Running a pretrained network over an image's tiles, to fit a probe and to map with it."""

from __future__ import annotations

import os
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...methods.labels.samples import Samples
from ...methods.numerics.arrays import Array, as_pixels
from ...methods.numerics.probabilities import softmax
from ...methods.pretrained.backbones import Backbone
from ...methods.pretrained.probe import ColourStretch, Probe, SampleFeatures
from ...methods.pretrained.tiles import NetworkTiles
from ...methods.tiling.windows import BLOCK_MARGIN, Window
from ...run import Job
from ...storage.gdal_calls import PathLike
from ...storage.imagery.cache import ArrayCache
from ...storage.imagery.sampling import sparse_sample
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks
from ...storage.weights import network_in, weights_file
from ..common.colour_bands import colour_bands

# For the progress bar: a network takes about this many times as long as the other members.
NETWORK_COST = 30
# The features of about five megapixels.
CACHED_FEATURE_BYTES = 320 << 20
# The time left is first told after so many seconds. The gaps then double, up to the longest.
_FIRST_GAP = 5
_LONGEST_GAP = 300


class PatchLogits(NamedTuple):
    """A probe's (row, column, class) logits in a window of patches."""

    tiles: NetworkTiles
    patches: Window
    logits: Array

    def probabilities(self, pixels: Window) -> Array:
        """Return the (class, row, column) probabilities in a window of the whole image."""
        logits = self.tiles.over_window(self.logits, self.patches, pixels)
        return softmax(as_pixels(logits)).reshape(logits.shape)


@dataclass(frozen=True)
class FeatureExtractor:
    """Gives a backbone's features of the tiles of images, and keeps the last of them."""

    backbone: Backbone
    weights: Path
    cache: ArrayCache

    @classmethod
    def open(
        cls, backbone: Backbone, weights: PathLike | None, job: Job, cache: ArrayCache | None = None
    ) -> FeatureExtractor:
        """Check the given file of weights, or else download them if need be."""
        path = weights_file(backbone.weights, weights, job)
        return cls(backbone, path, cache or ArrayCache(CACHED_FEATURE_BYTES))

    def pixels_to_fit(self, scenes: Sequence[Scene], samples: Samples) -> int:
        """Return how many pixels go through the network in `fit_probe`."""
        by_image = self._labelled_tiles(scenes, samples).items()
        return sum(self._tiles(scenes[n]).pixels_of(t).size for n, tiles in by_image for t in tiles)

    def fit_probe(
        self, scenes: Sequence[Scene], samples: Samples, job: Job
    ) -> tuple[Probe, SampleFeatures]:
        """Fit a probe in the tiles that hold samples, and return their features too."""
        # The stretch does not depend on the labels, so that features in the cache outlast a click.
        pixels = np.hstack([sparse_sample(scene, job) for scene in scenes])
        stretch = ColourStretch.fit(colour_bands(scenes[0]), pixels)
        by_image = self._labelled_tiles(scenes, samples)
        values = np.empty((len(samples.classes), self.backbone.width), np.float16)
        moments = []
        for (image, groups), stage in zip(
            by_image.items(), job.stages(*map(len, by_image.values()))
        ):
            tiles = self._tiles(scenes[image])
            for tile, found in self._features(scenes[image], stretch, list(groups), stage):
                members = groups[tile]
                values[members] = tiles.at_pixels(found, tile, *samples.positions[1:, members])
                moments.append(SampleFeatures.moments_of(found))
        features = SampleFeatures.among(values, moments)
        classes = samples.class_ranks[samples.classes]
        return Probe.fit(self.backbone, stretch, features, classes), features

    def logits_by_row(
        self, probe: Probe, scene: Scene, cores: list[Window], wanted: set[Window], job: Job
    ) -> Iterator[tuple[list[tuple[Window, PatchLogits | None]], Job]]:
        """Yield each row of some windows with their logits, and the stage in which to classify it.

        Only those that are `wanted` get any. A tile goes through the network once, and only the
        logits of a row are held.
        """
        bounds = scene.layout.bounds
        tiles = self._tiles(scene)
        needed = {
            core: tiles.needed_for(core.expanded_by(BLOCK_MARGIN).moved(-bounds.top, -bounds.left))
            for core in wanted
        }
        rows = [list(row) for _, row in groupby(cores, lambda core: core.top)]
        by_row = [
            dict.fromkeys(t for core in row if core in wanted for t in tiles.touching(needed[core]))
            for row in rows
        ]
        new = [
            [tile for tile in own if tile not in above] for above, own in zip([[], *by_row], by_row)
        ]
        total = sum(map(len, new))
        clock = TimeLeft(total, job)
        done = 0
        logits: dict[Window, Array] = {}
        stages = job.stages(*(len(each) + 1 for each in new))
        for row, own, fresh, stage in zip(rows, by_row, new, stages):
            running, classifying = stage.stages(NETWORK_COST, 1)
            logits = {tile: logits[tile] for tile in own if tile in logits}
            for tile, features in self._features(scene, probe.stretch, fresh, running):
                logits[tile] = probe.logits(features)
                done += 1
                clock.tell(done, done / total)
            found: dict[Window, PatchLogits | None] = dict.fromkeys(row)
            for core in wanted.intersection(row):
                patches = needed[core]
                parts = [(tile, logits[tile]) for tile in tiles.touching(patches)]
                found[core] = PatchLogits(tiles, patches, tiles.blended(parts, patches))
            yield list(found.items()), classifying

    def _tiles(self, scene: Scene) -> NetworkTiles:
        return self.backbone.tiles(scene.layout.bounds.shape)

    def _labelled_tiles(
        self, scenes: Sequence[Scene], samples: Samples
    ) -> dict[int, dict[Window, Array]]:
        """Return, for each image that has samples, those in each tile."""
        by_image = {}
        for image in np.unique(samples.images).tolist():
            members = np.flatnonzero(samples.images == image)
            groups = self._tiles(scenes[image]).holding(*samples.positions[1:, members])
            by_image[image] = {tile: members[group] for tile, group in groups.items()}
        return by_image

    def _features(
        self, scene: Scene, stretch: ColourStretch, tiles: list[Window], job: Job
    ) -> Generator[tuple[Window, Array], None, None]:
        """Yield some tiles of the whole image, in order, with their (row, column, feature)."""
        # The features depend on all the bands, since any can make a pixel nodata.
        key = self.backbone.weights, str(scene.raster.path), tuple(scene.numbers), stretch
        held = self.cache.held(key, tiles)
        missing = [tile for tile in tiles if tile not in held]
        compute = partial(self._forward, scene, stretch)
        with closing(map_tasks(compute, missing, for_network(job))) as computed:
            for tile in tiles:
                features = held.pop(tile) if tile in held else next(computed)[1]
                self.cache.keep(key, {tile: features})
                yield tile, features
        job.progress(1)

    def _forward(self, scene: Scene, stretch: ColourStretch, tile: Window) -> Array:
        backbone = self.backbone
        bounds = scene.layout.bounds
        window = self._tiles(scene).pixels_of(tile).moved(bounds.top, bounds.left).clipped(bounds)
        values, valid = scene.read(window)
        scene.flush_cache()
        if not valid.any():
            return np.zeros((*tile.shape, backbone.width), np.float16)
        network = network_in(self.weights, backbone.weights, backbone.build)
        return network(stretch(values[list(stretch.positions)], valid, backbone)).astype(np.float16)


def for_network(job: Job) -> Job:
    """Take one tile at a time if the matrix products use every core, as two are then slower."""
    if job.run.executor or os.environ.get("OPENBLAS_NUM_THREADS") == "1":
        return job
    return replace(job, run=replace(job.run, threads=1))


class TimeLeft:
    """Says now and then how long the rest of the network's tiles will take."""

    def __init__(self, tiles: int, job: Job) -> None:
        self._tiles = tiles
        self._job = job
        self._start = time.monotonic()
        self._due = _FIRST_GAP

    def tell(self, done: int, share: float) -> None:
        """Hear that so many tiles are done, and this share of the work."""
        elapsed = time.monotonic() - self._start
        left = elapsed * (1 / share - 1) if share else 0
        if elapsed >= self._due and left >= _FIRST_GAP:
            self._due += min(self._due, _LONGEST_GAP)
            wait = f"{left:.0f} seconds" if left < 100 else f"{left / 60:.0f} minutes"
            self._job.info(
                f"The network has seen {done:,} of {self._tiles:,} tiles. About {wait} are left."
            )
