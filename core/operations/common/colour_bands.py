"""Finding the colours of an image's bands, and telling a photograph from other imagery."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...methods.bands.names import band_word
from ...methods.bands.sensors import BAND_COLOURS, MSI, OLI, TM, by_colour
from ...run import Job
from ...storage.formats.imagery import natural_stretch, sensor_of
from ...storage.imagery.ground import GroundAreas
from ...storage.imagery.sampling import sample_chips
from ...storage.imagery.scene import Scene

_COLOURS = ("red", "green", "blue")
# Colour, and perhaps infrared.
_MOST_BANDS_OF_PHOTOGRAPH = 4
_COARSEST_METRES = 2
_COMPOSITES = {
    "true colour": _COLOURS,
    "false colour": ("nir", "red", "green"),
    "short-wave infrared": ("swir", "nir", "red"),
}
# Other names for a colour, the best first.
_STAND_INS = {"nir": ("nir", "nir08", "nir1"), "swir": ("swir16", "swir1", "swir", "swir22")}
# The bands of the usual stacks, by their count and whether they are bytes. Landsat 8's never are.
_TM_STACK = (TM, "1 2 3 4 5 7")
_USUAL_STACKS = {
    (3, True): (TM, "3 2 1"),
    (3, False): (TM, "3 2 1"),
    (4, True): (TM, "3 2 1 4"),
    (4, False): (TM, "1 2 3 4"),
    (6, True): _TM_STACK,
    (6, False): _TM_STACK,
    (7, True): (TM, "1 2 3 4 5 6 7"),
    (7, False): (OLI, "1 2 3 4 5 6 7"),
    (10, False): (MSI, "2 3 4 5 6 7 8 8a 11 12"),
    (12, False): (MSI, "1 2 3 4 5 6 7 8 8a 9 11 12"),
    (13, False): (MSI, "1 2 3 4 5 6 7 8 8a 9 10 11 12"),
}


class ColourComposite(NamedTuple):
    """The numbers of three bands to show as red, green and blue, and each one's black and white."""

    bands: list[int]
    limits: list[list[float]]


def colour_composites(scene: Scene, job: Job) -> dict[str, ColourComposite]:
    """Return those of true colour, false colour and short-wave infrared that a scene can show."""
    colours = _colours_of(scene)
    values, valid = sample_chips(scene, job)
    composites = {}
    for name, wanted in _COMPOSITES.items():
        found = [[c for c in _STAND_INS.get(each, [each]) if c in colours] for each in wanted]
        if all(found):
            shown = [colours.index(each[0]) for each in found]
            pixels = values[shown][:, valid]
            own = np.percentile(pixels, (0.5, 98), axis=1).T
            limits = natural_stretch(own) if wanted == _COLOURS else own
            composites[name] = ColourComposite([scene.numbers[n] for n in shown], limits.tolist())
    return composites


def colour_bands(scene: Scene) -> list[int]:
    """Return the positions of the bands to show as red, green and blue. One may come twice."""
    count = len(scene.bands)
    # Where nothing says, a photograph starts with red, and a satellite's bands with blue.
    usual = [0, 1, 2] if count <= _MOST_BANDS_OF_PHOTOGRAPH else [2, 1, 0]
    return _declared(scene) or [position % count for position in usual]


def has_fine_colour(scene: Scene) -> bool:
    """Say whether an image is in colour, with pixels that are fine or of no known size."""
    metres = pixel_metres(scene)
    if metres is None:
        return bool(_declared(scene)) and len(scene.bands) <= _MOST_BANDS_OF_PHOTOGRAPH + 1
    return len(scene.bands) >= len(_COLOURS) and metres <= _COARSEST_METRES


def is_photograph(scene: Scene) -> bool:
    """Say whether an image has fine colour, or is a picture with no more to it than its colours."""
    is_picture = scene.band_count <= len(_COLOURS) and scene.stored_dtype.itemsize == 1
    return is_picture or has_fine_colour(scene)


def _colours_of(scene: Scene) -> list[str]:
    """Return each band's colour: by its name, or else by its place in the usual stacks."""
    sensor = sensor_of(scene)
    named = [band_word(by_colour(band.name, sensor)) for band in scene.bands]
    if set(_COLOURS) <= set(named):
        return named
    if set(_COLOURS) <= {band.interpretation for band in scene.bands}:
        # A photograph's fourth band is its infrared.
        spare = "nir" if len(named) == _MOST_BANDS_OF_PHOTOGRAPH else ""
        return [b.interpretation if b.interpretation in _COLOURS else spare for b in scene.bands]
    is_bytes = scene.stored_dtype.itemsize == 1
    family, numbers = _USUAL_STACKS.get((scene.band_count, is_bytes), (TM, ""))
    family = TM if (sensor, family) == (TM, OLI) else family
    usual = [BAND_COLOURS[family][number] for number in numbers.split()]
    return [usual[number - 1] for number in scene.numbers if number <= len(usual)]


def _declared(scene: Scene) -> list[int]:
    """Find the colours by the bands' names, or else by their interpretation; empty if neither."""
    sensor = sensor_of(scene)
    names = [band_word(by_colour(band.name, sensor)) for band in scene.bands]
    for keys in (names, [band.interpretation for band in scene.bands]):
        if set(_COLOURS) <= set(keys):
            return [keys.index(colour) for colour in _COLOURS]
    return []


def pixel_metres(scene: Scene) -> float | None:
    """Return the side of a pixel on the ground, if that is known."""
    areas = GroundAreas.of(scene.grid)
    return math.sqrt(areas.largest_square_metres) if areas else None
