"""The area of applicability: the ground that is like the training (Meyer and Pebesma, 2021).

Distances are between discriminants, so they count in deviations within classes, and leave out the
directions that play no part in the map.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from scipy.spatial.distance import cdist

from ..models.estimator import Key
from ..numerics.arrays import Array, Floats, chunks, expect

_PROTOTYPES = 128
_LEAST_PER_CLASS = 8
# The percentage of the samples that lie within the radius of a prototype.
_COVERED = 99
# Ground is clearly nearest to a class if it is nearer than this share of the way to any other.
_CLEARLY_NEARER = 0.85
# In radii. Beyond it, being nearest to a class says nothing.
_FAR = 2
# An image has far more unfamiliar ground than another if it has this many times the percentage,
# and some points besides. It takes fewer points the more that the classes' shares have shifted.
_FAR_MORE = 1.5
_POINTS_BY_SHIFT = {0.0: 25, 1 / 3: 3}
# A part of an image has at most this percentage of pixels beyond the whole's prototypes.
_MOST_BEYOND = 15
# Shares have moved far if this much of the ground must change class, judged on enough pixels.
_FAR_SHIFT = 0.2
_LEAST_COMPARED = 50
_CHUNK = 1 << 12
# The side of the chips by which images are compared. They are small, so that there are many.
CHIP_SIDE = 24

# The (band, row, column) values of an image's chips, and their validity.
Chips = tuple[Array, Array]


@dataclass(frozen=True)
class Prototypes:
    """A few samples that stand for many: nearly all the others lie within `radius` of one.

    points: (prototype, feature).
    """

    points: Annotated[Floats, Key("points")]
    radius: Annotated[float, Key("radius")]

    def __post_init__(self) -> None:
        expect(self.points.ndim == 2 and self.points.size, "prototypes")
        expect(0 <= self.radius < np.inf, "a radius")

    @classmethod
    def fit(cls, samples: Array, count: int = _PROTOTYPES) -> Prototypes:
        """Choose among (sample, feature) by farthest-point sampling (Gonzalez, 1985)."""
        samples = np.asarray(samples, float)
        chosen = [cdist(samples.mean(axis=0)[None], samples).argmin()]
        distances = cdist(samples[chosen], samples)[0]
        while len(chosen) < count and distances.max() > 0:
            chosen.append(distances.argmax())
            np.minimum(distances, cdist(samples[chosen[-1:]], samples)[0], out=distances)
        return cls(samples[chosen], float(np.percentile(distances, _COVERED)))

    def distances(self, samples: Array) -> Array:
        """Return the distance from each of (sample, feature) to the nearest prototype."""
        squares = np.empty(len(samples))
        for part in chunks(len(samples), _CHUNK):
            squares[part] = cdist(self.points, samples[part], "sqeuclidean").min(axis=0)
        return np.sqrt(squares)


@dataclass(frozen=True)
class AreaOfApplicability:
    """Tells unfamiliar fields, on which the score of cross-validation does not hold.

    A field is familiar within the radius of the training of the class that it is given. Up to twice
    as far it is still familiar if it is clearly nearer to that class than to any other. A burn scar
    that is darker than all the training is still a burn scar.

    classes: the prototypes of each class's training fields.
    """

    classes: Annotated[tuple[Prototypes, ...], Key("classes")]

    @classmethod
    def fit(cls, fields: Array, classes: Array) -> AreaOfApplicability:
        """Fit it to the (sample, discriminant) of the fields that the samples lie in."""
        class_count = classes.max() + 1
        count = max(_PROTOTYPES // class_count, _LEAST_PER_CLASS)
        fitted = (Prototypes.fit(fields[classes == index], count) for index in range(class_count))
        # A pixel is usually this far from its class's mean. Dense training must not make it strict.
        usual = fields.shape[1] ** 0.5
        return cls(tuple(replace(each, radius=max(each.radius, usual)) for each in fitted))

    def accepts(self, feature_count: int, class_count: int) -> bool:
        return [each.points.shape[1] for each in self.classes] == [feature_count] * class_count

    def unfamiliar(self, fields: Array, classes: Array) -> Array:
        """Return a mask of (field, discriminant), given the class of each.

        >>> area = AreaOfApplicability.fit(np.array([[0.0], [10]]), np.array([0, 1]))
        >>> area.unfamiliar(np.array([[0.5], [-1.5], [-3], [9]]), np.zeros(4, np.int64)).tolist()
        [False, False, True, True]
        """
        own = np.empty(len(fields))
        for index, prototypes in enumerate(self.classes):
            members = np.flatnonzero(classes == index)
            own[members] = prototypes.distances(fields[members])
        radii = np.take([each.radius for each in self.classes], classes)
        found = own > _FAR * radii
        unsure = np.flatnonzero((own > radii) & ~found)
        for index, prototypes in enumerate(self.classes):
            rivalled = unsure[classes[unsure] != index]
            to_rival = prototypes.distances(fields[rivalled])
            found[rivalled] |= own[rivalled] > _CLEARLY_NEARER * to_rival
        return found


@dataclass(frozen=True)
class TrainingImages:
    """What a model knows of the whole images that it was trained on, from a sample of them.

    class_shares: the share of their maps that each class has, in the legend's order.
    pixel_count: how many pixels the largest has.
    ground: the prototypes of their pixels, labelled or not.
    """

    unfamiliar_percent: Annotated[float, Key("unfamiliar_percent")]
    class_shares: Annotated[Floats, Key("class_shares")]
    pixel_count: Annotated[int, Key("pixel_count")]
    ground: Annotated[Prototypes, Key("ground")]

    def __post_init__(self) -> None:
        expect(0 <= self.unfamiliar_percent <= 100, "a percentage")
        expect(self.class_shares.ndim == 1, "a share per class")

    def accepts(self, feature_count: int, class_count: int) -> bool:
        return (self.ground.points.shape[1], len(self.class_shares)) == (feature_count, class_count)

    def shift_to(self, class_shares: Array) -> float:
        """Return the least share of their maps that must change class to give these shares."""
        return float(np.abs(class_shares - self.class_shares).sum() / 2)

    def is_far_exceeded_by(self, unfamiliar_percent: float, shift: float) -> bool:
        """Say whether another image's percentage of unfamiliar ground is far above theirs.

        A model that fails mostly gives much ground to the wrong class. So it takes less to say so
        if there is a large shift from their maps' class shares to those of the image's map.
        """
        points = np.interp(shift, list(_POINTS_BY_SHIFT), list(_POINTS_BY_SHIFT.values()))
        return bool(unfamiliar_percent > _FAR_MORE * self.unfamiliar_percent + points)

    def may_contain(self, unfamiliar_count: int, pixels: Array) -> bool:
        """Say whether another image could be a part of theirs, such as its one cloud.

        Args:
            unfamiliar_count: how many of its pixels are unfamiliar.
            pixels: (pixel, discriminant), a sample of it.
        """
        # One point more, as their sample may have missed a little.
        most = 2 * (self.unfamiliar_percent + 1) / 100 * self.pixel_count
        beyond = 100 * np.mean(self.ground.distances(pixels) > self.ground.radius)
        return bool(unfamiliar_count <= most and beyond <= _MOST_BEYOND)


def far_moved_shares(decisions: Array, class_count: int) -> Array | None:
    """Return the (2, class) shares of two maps' (2, pixel) decisions, if they differ far.

    >>> far_moved_shares(np.repeat([[0, 0, 1], [0, 1, 1]], [40, 40, 20], axis=1), 2).tolist()
    [[0.8, 0.2], [0.4, 0.6]]
    """
    pixel_count = decisions.shape[1]
    if pixel_count < _LEAST_COMPARED:
        return None
    shares = (
        np.array([np.bincount(each, minlength=class_count) for each in decisions]) / pixel_count
    )
    return shares if np.abs(shares[1] - shares[0]).sum() / 2 >= _FAR_SHIFT else None
