"""One image whose bands may come in several files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...methods.masks.fill import find_fill
from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.imagery.aligned import Aligned, WindowReader
from ...storage.imagery.collar import find_collars, may_have_fill
from ...storage.imagery.fill import UndeclaredFill
from ...storage.imagery.run_length import RunLengthEncoding
from ...storage.imagery.sampling import sample_strips
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import Layout
from ..common.fill import warn_of_collars, warn_of_fill


@dataclass(frozen=True)
class BandFiles:
    """The files of one image on a common grid, and the fill that they share."""

    sources: tuple[Aligned, ...]
    collars: tuple[RunLengthEncoding, ...] = ()
    fill: UndeclaredFill = field(default_factory=UndeclaredFill)

    @classmethod
    def of(cls, scenes: Sequence[Scene], layout: Layout) -> BandFiles:
        return cls(tuple(Aligned.of(scene, layout) for scene in scenes))

    @property
    def scenes(self) -> list[Scene]:
        return [source.scene for source in self.sources]

    def without_fill(self, job: Job, collar: bool = True) -> BandFiles:
        """Judge one-band files together, since one alone cannot tell fill from dark water."""
        scenes = self.scenes
        if not all(map(may_have_fill, scenes)):
            return self
        layout = replace(self.sources[0].layout, depth=len(scenes))
        subject = f"'{scenes[0].name}'" + (" and the band files with it" if scenes[1:] else "")
        collars = find_collars(scenes, scenes[0].numbers, layout, job) if collar else {}
        warn_of_collars(collars, subject, layout.grid.window.size, job)
        stored = BandFiles.of([scene.unscaled() for scene in scenes], layout)
        stored = replace(stored, collars=tuple(collars.values()))
        findings = find_fill(*sample_strips(stored.read_bands, layout, job))
        fill = UndeclaredFill(subject, tuple(findings.zero_bands))
        warn_of_fill(findings, fill, [f"'{scene.raster.stem}'" for scene in scenes], job)
        for band, values in findings.sentinels.items():
            sentinels = {scenes[band].numbers[0]: values}
            scenes[band] = replace(scenes[band], fill=UndeclaredFill(subject, (), sentinels))
        return replace(BandFiles.of(scenes, layout), collars=stored.collars, fill=fill)

    def reader_of(self, files: list[int], layout: Layout, job: Job) -> WindowReader:
        """Return the `read_bands` of some of the files, on any grid, without the shared fill."""
        scenes = self.scenes
        collars = self.collars
        if collars and layout.grid != self.sources[0].layout.grid:
            collars = tuple(find_collars(scenes, scenes[0].numbers, layout, job).values())
        image = replace(BandFiles.of(scenes, layout), collars=collars, fill=self.fill)
        if self.fill.zero_bands:  # It takes the other files to tell which zeros are fill.
            return partial(_read_chosen, image, files)
        return replace(image, sources=tuple(image.sources[n] for n in files)).read_bands

    def read_bands(self, window: Window) -> tuple[Array, Array]:
        """Read the (band, row, column) values of all the files, and each band's validity."""
        parts = [source.read_bands(window) for source in self.sources]
        for scene in self.scenes:
            scene.flush_cache()
        values, valid = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts))
        for collar in self.collars:
            valid &= ~collar.covered(window)
        if self.fill.zero_bands:
            bands = self.fill.zero_bands
            zeros = np.all([values[n] == self.scenes[n].bands[0].offset for n in bands], axis=0)
            valid = self.fill.without_zeros(zeros, valid)
        return values, valid

    def read(self, window: Window) -> tuple[Array, Array]:
        """Read the values, and which pixels are valid in all bands."""
        first, *others = self.sources
        if others or self.collars:
            values, valid = self.read_bands(window)
            return values, valid.all(axis=0)
        values, valid = first.read(window)
        first.scene.flush_cache()
        return values, valid


def _read_chosen(image: BandFiles, bands: list[int], window: Window) -> tuple[Array, Array]:
    values, valid = image.read_bands(window)
    return values[bands], valid[bands]
