"""The candidate pool of active learning: the tiles to search, and the fields to label in them.

A small image is searched whole. Of a large one, some tiles are enough to choose a few dozen fields
from. A sparse sample of all of it sees to it that those with novel ground are among them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter
from scipy.sparse import coo_matrix

from ..models.classifier import Classifier
from ..models.prediction import Probabilities
from ..numerics.arrays import Array
from ..numerics.probabilities import fast_argmax
from ..superpixels.borders import FIELD_DTYPE, NO_FIELD
from ..superpixels.merging import field_means, relabel
from ..tiling.windows import Tile, Window

_MOST_TILES = 128
# The share of an image's tiles that is searched, and the fewest. They keep the time near that of
# mapping, which is far quicker with a classifier that looks at single pixels.
_BUDGET = (1 / 4, 8)
_PER_PIXEL_BUDGET = (1 / 32, 4)
_SHARE_OF_NOVEL_TILES = 1 / 4
# The sparse sample takes one pixel in so many rows and columns.
_STRIDE = 8


class Candidates(NamedTuple):
    """Fields that could be suggested, along the first axis of every array.

    sizes: in pixels.
    feature_means: (field, feature) means of the guide image, by which fields are alike or not.
    variance: of the guide image within the field, summed over its features.
    probabilities: (field, class) means of the model's probabilities.
    purity: the share of its pixels that the model gives to their commonest class.
    compactness: the share of its pixels that are not on its edge, where 1 is a square's.
    novelty: the distance from the nearest class, where 1 is the edge of what is usual for it.
    """

    sizes: Array
    feature_means: Array
    variance: Array
    probabilities: Array
    purity: Array
    compactness: Array
    novelty: Array

    @classmethod
    def of(
        cls,
        numbers: Array,
        values: Array,
        guide: Array,
        probabilities: Probabilities,
        classifier: Classifier,
    ) -> Candidates:
        """Measure (row, column) field numbers on the bands, the guide and the probabilities."""
        sizes = np.bincount(numbers.ravel() + 1)[1:].astype(np.float32)
        bands = field_means(numbers, sizes, values.astype(np.float32))
        return cls(
            sizes,
            *_means_and_variance(numbers, sizes, guide),
            *_probabilities_and_purity(numbers, sizes, probabilities),
            _compactness(numbers, sizes),
            classifier.novelty(bands.T),
        )

    @classmethod
    def joined(cls, parts: Sequence[Candidates]) -> Candidates:
        return cls(*map(np.concatenate, zip(*parts)))

    @property
    def top_two(self) -> Array:
        """The (field, 2) likeliest class and runner-up."""
        return np.argsort(-self.probabilities, axis=1, kind="stable")[:, :2]

    @property
    def uncertainty(self) -> Array:
        """One less the margin between the two likeliest classes: 0 is certain, and 1 a tie."""
        second, first = np.sort(self.probabilities, axis=1)[:, -2:].T
        return np.clip(1 - (first - second), 0, 1)


def free_fields(numbers: Array, inner: tuple[slice, slice], taken: Array) -> Array:
    """Crop field numbers to `inner`, and keep the fields wholly in it that are not taken."""
    sizes = np.bincount(numbers.ravel() + 1)[1:]
    free = sizes == np.bincount(numbers[inner][~taken] + 1, minlength=len(sizes) + 1)[1:]
    new_numbers = np.where(free, np.cumsum(free, dtype=np.int64) - 1, NO_FIELD)
    return relabel(numbers[inner], new_numbers.astype(FIELD_DTYPE))


def _means_and_variance(numbers: Array, sizes: Array, guide: Array) -> tuple[Array, Array]:
    means = field_means(numbers, sizes, guide)
    squares = field_means(numbers, sizes, np.einsum("frc,frc->rc", guide, guide)[None])[:, 0]
    return means, np.maximum(squares - (means**2).sum(axis=1), 0)


def _compactness(numbers: Array, sizes: Array) -> Array:
    lowest, highest = (
        each(numbers, 3, mode="constant", cval=NO_FIELD)
        for each in (minimum_filter, maximum_filter)
    )
    inner = np.bincount(numbers[lowest == highest] + 1, minlength=len(sizes) + 1)[1:]
    # One is added to both, since a square of four pixels has no inside either.
    return np.minimum((inner + 1) / (np.maximum(np.sqrt(sizes) - 2, 0) ** 2 + 1), 1)


def _probabilities_and_purity(
    numbers: Array, sizes: Array, probabilities: Probabilities
) -> tuple[Array, Array]:
    inside = numbers >= 0
    fields = numbers[inside]
    entries = probabilities.indices[inside]
    table = probabilities.table
    shares = coo_matrix(((1 / sizes).take(fields), (fields, entries)), (len(sizes), table.shape[1]))
    pairs = fields.astype(np.int64) * len(table) + fast_argmax(table).take(entries)
    counts = np.bincount(pairs, minlength=len(sizes) * len(table)).reshape(-1, len(table))
    return np.column_stack([shares @ row for row in table]), counts.max(axis=1) / sizes


def tile_budget(classifier: Classifier, tile_count: int) -> int:
    """Return how many of an image's tiles to search at a time."""
    share, fewest = _BUDGET if classifier.margin else _PER_PIXEL_BUDGET
    return int(np.clip(share * tile_count, fewest, _MOST_TILES))


def tile_statistics(classifier: Classifier, bounds: Window, side: int, part: Tile) -> Array:
    """Sample a part of an image sparsely, for the tiles of some side that the image is cut into.

    Returns:
        (2, tile): the count of valid pixels sampled, and their summed squared novelty. Both are
        whole numbers, so that the parts add up to the same however the image is read.
    """
    lattice = part.core.lattice(_STRIDE)
    rows, columns = np.nonzero(part.valid[lattice])
    rows = rows * _STRIDE + lattice[0].start
    columns = columns * _STRIDE + lattice[1].start
    novelty = np.clip(classifier.novelty(part.values[:, rows, columns]), 0, 10).astype(np.int64)
    tiles = bounds.coarsened(side)
    numbers = (rows + part.core.top) // side * tiles.right + (columns + part.core.left) // side
    sums = [np.bincount(numbers, weights, tiles.size) for weights in (None, novelty**2)]
    return np.array(sums, np.int64)


def rank_tiles(valid_counts: Array, novelty: Array, budget: int, seed: int) -> Array:
    """Order the tiles: a few of the most novel, and then at random by how much data they have."""
    # The model enters the seed, so that each round of labelling sees other tiles.
    generator = np.random.default_rng([seed, novelty.sum()])
    # A sliver of data can slip between the pixels sampled, so no tile is ruled out.
    keys = generator.exponential(size=len(valid_counts)) / np.maximum(valid_counts, 1e-9)
    most_novel = np.argsort(-novelty, kind="stable")[: int(_SHARE_OF_NOVEL_TILES * budget)]
    keys[most_novel[novelty[most_novel] > 0]] = 0
    return np.argsort(keys, kind="stable")
