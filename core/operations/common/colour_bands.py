"""Finding an image's red, green and blue, and telling a photograph from other imagery."""

from __future__ import annotations

import math

from ...methods.bands.names import band_word
from ...methods.bands.sensors import by_colour
from ...storage.formats.imagery import sensor_of
from ...storage.imagery.ground import GroundAreas
from ...storage.imagery.scene import Scene

_COLOURS = ("red", "green", "blue")
# Colour, and perhaps infrared.
_MOST_BANDS_OF_PHOTOGRAPH = 4
_COARSEST_METRES = 2


def colour_bands(scene: Scene) -> list[int]:
    """Return the positions of the bands to show as red, green and blue. One may come twice."""
    count = len(scene.bands)
    # Where nothing says, a photograph starts with red, and a satellite's bands with blue.
    usual = [0, 1, 2] if count <= _MOST_BANDS_OF_PHOTOGRAPH else [2, 1, 0]
    return _declared(scene) or [position % count for position in usual]


def has_fine_colour(scene: Scene) -> bool:
    """Say whether an image is in colour, with pixels that are fine or of no known size."""
    metres = _pixel_metres(scene)
    if metres is None:
        return bool(_declared(scene)) and len(scene.bands) <= _MOST_BANDS_OF_PHOTOGRAPH + 1
    return len(scene.bands) >= len(_COLOURS) and metres <= _COARSEST_METRES


def is_photograph(scene: Scene) -> bool:
    """Say whether an image has fine colour, or is a picture with no more to it than its colours."""
    is_picture = scene.band_count <= len(_COLOURS) and scene.stored_dtype.itemsize == 1
    return is_picture or has_fine_colour(scene)


def _declared(scene: Scene) -> list[int]:
    """Find the colours by the bands' names, or else by their interpretation; empty if neither."""
    sensor = sensor_of(scene)
    names = [band_word(by_colour(band.name, sensor)) for band in scene.bands]
    for keys in (names, [band.interpretation for band in scene.bands]):
        if set(_COLOURS) <= set(keys):
            return [keys.index(colour) for colour in _COLOURS]
    return []


def _pixel_metres(scene: Scene) -> float | None:
    areas = GroundAreas.of(scene.grid)
    return math.sqrt(areas.largest_square_metres) if areas else None
