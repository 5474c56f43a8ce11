"""The bands that several images have in common."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...errors import FieldwiseError
from ...methods.bands.names import band_key, differing, is_unnamed, positions_by_name
from ...methods.bands.sensors import by_colour, numbered_differently
from ...run import Job
from ...storage.formats.imagery import colour_keys, only_numbered, sensor_of
from ...storage.imagery.bands import Band
from ...storage.imagery.scene import Scene


def with_shared_bands(scenes: list[Scene], job: Job) -> tuple[list[Scene], list[str]]:
    """Return the bands that all scenes have, in the first one's order, and their names."""
    scenes = _by_colour_if_need_be(scenes)
    first = scenes[0]
    matches = [_numbers_like(first, scene, job) for scene in scenes]
    shared = [numbers for numbers in zip(*matches) if None not in numbers]
    if not shared:
        other = next(scene for scene, found in zip(scenes, matches) if None in found)
        raise FieldwiseError(
            f"The layers have no band name in common: '{first.name}' has {_listing(first)}, and "
            f"'{other.name}' has {_listing(other)}. Import both with importproduct, or name their "
            "bands alike."
        )
    chosen = [scene.select(numbers) for scene, numbers in zip(scenes, zip(*shared))]
    left = (b.label for s, kept in zip(scenes, chosen) for b in s.bands if b not in kept.bands)
    if listing := ", ".join(dict.fromkeys(left)):
        job.warn(f"These bands are not in every layer, and are left out: {listing}.")
    names = [
        band.label if all(band.name == each.name for each in others) else _without_date(band)
        for band, *others in zip(*(scene.bands for scene in chosen))
    ]
    return chosen, names


def _by_colour_if_need_be(scenes: list[Scene]) -> list[Scene]:
    """Rename numbered bands after their colours, if the sensors number theirs differently."""
    sensors = [sensor_of(scene) for scene in scenes]
    if not numbered_differently(*sensors):
        return scenes
    return [
        replace(scene, bands=tuple(replace(b, name=by_colour(b.name, sensor)) for b in scene.bands))
        for scene, sensor in zip(scenes, sensors)
    ]


def _numbers_like(first: Scene, other: Scene, job: Job) -> Sequence[int | None]:
    """Find the other scene's number for each of the first's bands, by name, colour or number."""
    ours, theirs = ([band.name for band in scene.bands] for scene in (first, other))
    bare = only_numbered(ours, first.numbers), only_numbered(theirs, other.numbers)
    if any(bare) and first.band_count == other.band_count:
        our_keys, their_keys = map(colour_keys, (first, other))
        if our_keys and their_keys:
            return list(map(dict(zip(their_keys, other.numbers)).get, our_keys))
    named = [any(map(band_key, names)) for names in (ours, theirs)]
    if all(named):
        found = positions_by_name(ours, theirs)
        if None in found and len(ours) == len(theirs) and not differing(ours, theirs):
            return other.numbers
        if len(ours) == len(theirs):  # A stack may have names for only some of its bands.
            for place, pair in enumerate(zip(ours, theirs)):
                if found[place] is None and place not in found and all(map(is_unnamed, pair)):
                    found[place] = place
        return [None if position is None else other.numbers[position] for position in found]
    if first.band_count != other.band_count:
        raise FieldwiseError(
            f"'{first.name}' has {first.band_count} bands and '{other.name}' {other.band_count}, "
            "without names to match them by. Use layers with the same bands, or name them."
        )
    if any(named):
        job.warn(
            f"Only one of '{first.name}' and '{other.name}' has band names, so their bands are "
            "matched by number. Check that they are in the same order."
        )
    return [number if number in other.numbers else None for number in first.numbers]


def _without_date(band: Band) -> str:
    return band_key(band.name) or f"Band {band.number}"


def _listing(scene: Scene) -> str:
    return ", ".join(band.label for band in scene.bands[:12])
