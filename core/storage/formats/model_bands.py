"""What a model keeps of the bands that it was trained on, and finding them in another image."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from ...errors import FieldwiseError
from ...methods.bands.names import band_key, differing, positions_by_name
from ...methods.bands.seasons import match_by_season
from ...methods.bands.sensors import comparable_names, numbered_differently, sensor_named
from ...methods.bands.units import PERCENTILES, band_percentiles
from ...methods.models.estimator import Key
from ...methods.numerics.arrays import Floats, expect
from ...run import Job
from ..imagery.bands import PRIMARIES
from ..imagery.sampling import sparse_sample
from ..imagery.scene import Scene
from .imagery import colour_keys, level_of, only_numbered, sensor_of

# Dates that are further apart in the year than so many days show other states of the vegetation.
_LONGEST_SEASON = 45
_LEVELS = {1: "level 1, which includes the haze", 2: "level 2, which is corrected for haze"}


@dataclass(frozen=True)
class ModelBands:
    """How many bands the training image had, and the numbers and names of those used.

    percentiles: (band, percentile) of the training image, by which other units are noticed.
        Empty in a model that was saved without them.
    sensor, level: the family of sensors and the processing level, if they were known.
    colours: the bands' `colour_keys`, by which those with no names are found.
    """

    count: Annotated[int, Key("count")]
    numbers: Annotated[tuple[int, ...], Key("numbers")]
    names: Annotated[tuple[str, ...], Key("names")]
    percentiles: Annotated[Floats, Key("levels", default=[], optional=True)]
    sensor: Annotated[str, Key("sensor", default="", optional=True)] = ""
    level: Annotated[int, Key("processing_level", default=0, optional=True)] = 0
    colours: Annotated[tuple[str, ...], Key("colours", default=[], optional=True)] = ()

    def __post_init__(self) -> None:
        expect(
            0 < len(self.numbers) == len(set(self.numbers)) == len(self.names), "a name per band"
        )
        expect(len(self.colours) in (0, len(self.numbers)), "a colour per band")
        shapes = (0,), (len(self.numbers), len(PERCENTILES))
        expect(self.percentiles.shape in shapes, "levels per band")

    @classmethod
    def of(cls, scene: Scene, job: Job) -> ModelBands:
        names = tuple(band.name for band in scene.bands)
        return cls(
            scene.band_count,
            tuple(scene.numbers),
            names,
            band_percentiles(sparse_sample(scene, job)),
            sensor_of(scene),
            level_of(scene),
            tuple(colour_keys(scene)),
        )

    def select(self, scene: Scene, job: Job) -> Scene:
        """Select the same bands of another image.

        They go by name, colour and season if all are found so, and else by number.
        """
        self._warn_of_other_level(scene, job)
        # A model may be from a release that took NAIP's infrared for transparency.
        same_count = self.count in (scene.band_count, scene.band_count - len(scene.false_alphas))
        if same_count and (numbers := self._by_colour(scene, job)):
            return scene.select(numbers)
        sensors = self.sensor or sensor_named(self.names[:1], self.names), sensor_of(scene)
        readings = comparable_names(self.names, [band.name for band in scene.bands], *sensors)
        for wanted, offered in readings:
            positions = self._positions(wanted, offered, scene, job)
            found = [None if each is None else scene.numbers[each] for each in positions]
            numbers = [number for number in found if number is not None]
            if len(numbers) == len(found):
                if tuple(numbers) != self.numbers:
                    listing = ", ".join(map(str, numbers))
                    job.info(f"By their names, the model's bands are {listing} of '{scene.name}'.")
                return scene.select(numbers)

        wanted, offered = readings[0]
        positions = positions_by_name(wanted, offered)
        moved = any(
            each is not None and scene.numbers[each] != number
            for each, number in zip(positions, self.numbers)
        )
        if moved or not same_count:
            _require_names(
                [n for n, each in zip(wanted, positions) if each is None], offered, scene
            )
        if not same_count:
            raise FieldwiseError(
                f"The model was trained on an image of {self.count} bands, but '{scene.name}' has "
                f"{scene.band_count}. Use an image with the same bands, or train on this one."
            )
        scene = scene.select(self.numbers)
        self._warn_of_other_bands(scene, sensors, job)
        return scene

    def _by_colour(self, scene: Scene, job: Job) -> list[int]:
        """Find the bands by their `colour_keys`, if both images have those and one has no names."""
        ours_bare = only_numbered(self.names, self.numbers)
        theirs_bare = only_numbered((band.name for band in scene.bands), scene.numbers)
        keys = colour_keys(scene) if self.colours and (ours_bare or theirs_bare) else []
        if not (keys and {*self.colours} <= {*keys}):
            return []
        numbers = [scene.numbers[keys.index(each)] for each in self.colours]
        if tuple(numbers) != self.numbers:
            listing = ", ".join(map(str, numbers))
            found = f"By their colours, the model's bands are {listing} of '{scene.name}'."
            marks = self.colours if ours_bare else keys
            if ours_bare != theirs_bare and tuple(marks[:3]) == PRIMARIES:
                job.warn(
                    f"{found} Check that the image with no band names is truly red, green and "
                    "blue, since GDAL marks any three bands of bytes so."
                )
            else:
                job.info(found)
        return numbers

    def _positions(
        self, wanted: list[str], offered: list[str], scene: Scene, job: Job
    ) -> Sequence[int | None]:
        """Find the bands by their names, or in a time series by their seasons."""
        positions = positions_by_name(wanted, offered)
        if None not in positions:
            return positions
        numbered = self.count == scene.band_count and set(self.numbers) <= set(scene.numbers)
        in_order = [scene.numbers.index(number) for number in self.numbers] if numbered else []
        match = match_by_season(wanted, offered, in_order)
        if match is None:
            return positions
        worst = int(match.days_apart.argmax())
        if match.days_apart[worst] > _LONGEST_SEASON:
            job.warn(
                f"'{scene.name}' is of other seasons than the model's training. For "
                f"'{self.names[worst]}' it has only '{scene.bands[match.positions[worst]].name}'. "
                "Use dates from the same times of the year, or train on this image."
            )
        return match.positions

    def _warn_of_other_level(self, scene: Scene, job: Job) -> None:
        level = level_of(scene)
        if {self.level, level} == {1, 2}:
            job.warn(
                f"The model was trained on {_LEVELS[self.level]}, but '{scene.name}' is "
                f"{_LEVELS[level]}. Use an image of level {self.level}, or train on this one."
            )

    def _warn_of_other_bands(self, scene: Scene, sensors: tuple[str, str], job: Job) -> None:
        """Warn of bands that were matched by number, where something speaks against that."""
        for place in differing(self.names, [band.name for band in scene.bands])[:1]:
            band = scene.bands[place]
            job.warn(
                f"Band {band.number} is named '{band.name}' in '{scene.name}' but "
                f"'{self.names[place]}' in the model. Check that the bands are the same, in the "
                "same order."
            )
            return
        if numbered_differently(*sensors):
            job.warn(
                f"The model was trained on {sensors[0]}, and '{scene.name}' is from {sensors[1]}, "
                "which numbers its bands differently. Check that they are the same colours, in the "
                "same order."
            )


def _require_names(unmatched: list[str], offered: list[str], scene: Scene) -> None:
    keys = set(map(band_key, offered))
    missing = [name for name in unmatched if band_key(name) not in {"", *keys}]
    if missing and any(keys):
        labels = [name or band.label for name, band in zip(offered, scene.bands)]
        raise FieldwiseError(
            f"The model needs the band {', '.join(missing)}, but the {scene.band_count} bands "
            f"of '{scene.name}' are {', '.join(labels[:20])}. Use an image with the bands that it "
            "was trained on, or train on this one."
        )
