"""Giving a building's outline straight walls and right angles, which is called regularising it.

The outline is cut into straight stretches. Each is turned to the building's own direction or across
it, unless it is long and clearly oblique. Walls that are too short are then left out, the shortest
first, and the corners are where the others meet. Points are complex numbers.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, int_range
from .contours import area_of, corners_of, distances

# These are shares of the root of the area: how far a straight stretch may stray, the shortest wall,
# the shortest oblique wall, and how far the walls may lie from the outline on average.
_STRAIGHT = 0.06
_SHORTEST_WALL = 0.12
_SHORTEST_OBLIQUE = 0.45
_WORST_FIT = 0.04
_OBLIQUE = math.radians(15)
# How well an outline's directions agree, up to right angles. A circle has 0, and a rectangle 1.
_LEAST_AGREEMENT = 0.35
_FEWEST_WALLS = 4


class _Wall(NamedTuple):
    """A line in a direction of length 1, through the middle of some points of the outline."""

    direction: complex
    points: Array

    @property
    def offset(self) -> float:
        # The median is not drawn in by a rounded corner.
        return float(np.median((self.points / self.direction).imag))

    def is_parallel(self, other: _Wall) -> bool:
        return abs((other.direction / self.direction).imag) < math.sin(_OBLIQUE) / 2

    def meeting(self, other: _Wall) -> complex:
        turn = other.direction / self.direction
        along = (self.offset * turn.real - other.offset) / turn.imag
        return complex(along, self.offset) * self.direction


def squared(rings: list[Array], resolution: float) -> list[Array] | None:
    """Return the corners of a building's outline and its holes, or None if it has no such walls.

    `resolution` is the length below which the outline shows no detail.
    """
    side = math.sqrt(area_of(rings[0]))
    direction = _main_direction(rings[0])
    if direction is None:
        return None
    middle = rings[0].mean()
    found = [_corners((ring - middle) / direction, side, resolution) for ring in rings]
    if any(each is None for each in found):
        return None
    return [each * direction + middle for each in found if each is not None]


def _main_direction(ring: Array) -> complex | None:
    """Return the direction along or across which most of a ring runs, if it has one."""
    # Chords of a few points do not follow the ripple of the cells.
    chords = np.roll(ring, -max(len(ring) // 20, 2)) - ring
    # Four times an angle is the same for all four walls.
    votes = np.square(np.square(chords)) / np.maximum(np.abs(chords), 1e-9) ** 3
    mode = votes.sum()
    if abs(mode) <= _LEAST_AGREEMENT * np.abs(votes).sum():
        return None
    for _ in range(3):  # Mean shift leaves out the votes of corners and oblique walls.
        mode = (votes * np.exp(4 * np.cos(np.angle(votes) - np.angle(mode)))).sum()
    return cmath.rect(1, cmath.phase(mode) / 4)


def _corners(ring: Array, side: float, resolution: float) -> Array | None:
    """Square a ring whose main direction is that of the axes."""
    shortest = max(_SHORTEST_WALL * side, resolution)
    ends = corners_of(ring, max(_STRAIGHT * side, resolution / 2))
    stretches = (
        ring[int_range(first, last + 1) % len(ring)]
        for first, last in zip(ends, [*ends[1:], ends[0] + len(ring)])
    )
    walls = [_wall_along(each, side) for each in stretches]
    while len(walls := _joined(walls, shortest)) >= _FEWEST_WALLS:
        corners = np.array([walls[n - 1].meeting(wall) for n, wall in enumerate(walls)])
        following = np.roll(corners, -1)
        lengths = ((following - corners) / [wall.direction for wall in walls]).real
        if lengths.min() >= shortest / 2 or len(walls) == _FEWEST_WALLS:
            gaps = distances(ring[:, None], corners, following).min(axis=1)
            return corners if lengths.min() > 0 and gaps.mean() <= _WORST_FIT * side else None
        del walls[lengths.argmin()]
    return None


def _wall_along(points: Array, side: float) -> _Wall:
    chord = points[-1] - points[0]
    # Its ends may lie round the corners.
    trimmed = len(points) // 5
    middle = points[-1 - trimmed] - points[trimmed]
    axis = 1j ** round(np.angle(middle) / (math.pi / 2))
    if abs(chord) > _SHORTEST_OBLIQUE * side and abs(np.angle(middle / axis)) > _OBLIQUE:
        return _Wall(middle / abs(middle), points)
    return _Wall(axis, points)


def _joined(walls: list[_Wall], shortest: float) -> list[_Wall]:
    """Make one of each two parallel walls that follow each other, or else put a wall between."""
    for n, (first, second) in enumerate(zip(walls, [*walls[1:], walls[0]])):
        if len(walls) > 1 and first.is_parallel(second):
            step = second._replace(direction=first.direction).offset - first.offset
            others = [*walls[n + 1 :], *walls[:n]][1:]
            if abs(step) < shortest:
                both = [_Wall(first.direction, np.append(first.points, second.points))]
            else:
                gap = (first.points[-1:] + second.points[:1]) / 2
                both = [first, _Wall(first.direction * 1j * np.sign(step), gap), second]
            return _joined([*both, *others], shortest)
    return walls
