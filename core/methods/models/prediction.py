"""What a classifier makes of an image: a decision for each pixel, and maybe probabilities."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np

from ..numerics.arrays import DECISION_DTYPE, NODATA, Array, as_image, masked
from ..numerics.probabilities import fast_argmax


class Probabilities(NamedTuple):
    """The classes' probabilities over an image, held once for all the pixels that share them.

    table: Float32 (class, entry). An entry is a pixel or a superpixel. After `only_of` there is
        one row.
    indices: the (row, column) entry of each pixel, or -1 at nodata.
    shared: whether several pixels may have one entry.
    """

    table: Array
    indices: Array
    shared: bool = True

    @classmethod
    def by_pixel(cls, table: Array, valid: Array) -> Probabilities:
        """Take a table that has an entry for every pixel of `valid`, in reading order."""
        return cls(table, as_image(np.arange(valid.size, dtype=np.int32), valid, -1), shared=False)

    def confidence(self, decisions: Array) -> Array:
        """Return the probability of each pixel's class, and NaN where it has none."""
        valid = decisions >= 0
        confidence = np.full(valid.shape, np.nan, np.float32)
        rows = decisions[valid] if len(self.table) > 1 else 0
        confidence[valid] = self.table[rows, self.indices[valid]]
        return confidence

    def only_of(self, decisions: Array) -> Probabilities:
        """Keep only what `confidence` needs for these decisions, which takes far less memory."""
        return self.by_pixel(self.confidence(decisions).reshape(1, -1), decisions >= 0)


class Prediction(NamedTuple):
    """A classifier's result for an image.

    decisions: (row, column) positions in the legend, UNCLASSIFIED and NODATA.
    probabilities: None unless they were asked for.
    fields: (row, column) numbers of the fields that no seam may cut; negative at nodata. Only a
        classifier that needs blocks gives them.
    unfamiliar: a (row, column) mask of the ground that is unlike the training, if it can tell.
    """

    decisions: Array
    probabilities: Probabilities | None = None
    fields: Array | None = None
    unfamiliar: Array | None = None

    @classmethod
    def by_pixel(cls, decisions: Array, valid: Array, table: Array | None = None) -> Prediction:
        """Take (pixel,) decisions and any (class, pixel) probabilities, both in reading order."""
        image = as_image(decisions, valid, NODATA)
        return cls(image, None if table is None else Probabilities.by_pixel(table, valid))

    @classmethod
    def by_field(cls, table: Array, fields: Array, with_probabilities: bool) -> Prediction:
        """Take (class, field) probabilities, and each pixel's field, which is -1 at nodata."""
        decisions = np.append(fast_argmax(table), DECISION_DTYPE(NODATA)).take(fields)
        return cls(decisions, Probabilities(table, fields) if with_probabilities else None)

    @classmethod
    def of_nodata(cls, shape: tuple[int, int], class_count: int) -> Prediction:
        """Return the prediction for an image that has no valid pixel."""
        table = np.empty((class_count, 0), np.float32)
        probabilities = Probabilities(table, np.full(shape, -1, np.int32))
        return cls(np.full(shape, NODATA, DECISION_DTYPE), probabilities)

    def cropped(self, part: tuple[slice, slice]) -> Prediction:
        """Return the prediction for some rows and columns, without its fields."""
        probabilities = self.probabilities
        if probabilities is not None:
            probabilities = probabilities._replace(indices=probabilities.indices[part])
        unfamiliar = None if self.unfamiliar is None else self.unfamiliar[part]
        return Prediction(self.decisions[part], probabilities, unfamiliar=unfamiliar)

    def reweighted(self, priors: Iterable[tuple[slice, Array]]) -> Prediction:
        """Decide again by Bayes' rule, given some rows at a time with their (class, row, column).

        Probabilities that are held by pixel are overwritten.
        """
        own, indices, shared = cast(Probabilities, self.probabilities)
        table = own.take(indices.ravel(), axis=1) if shared else own
        for rows, of_rows in priors:
            part = table.reshape(-1, *indices.shape)[:, rows]
            part *= of_rows
            part /= sum(part)
        decided = self.by_pixel(fast_argmax(table), indices >= 0, table)
        return decided._replace(fields=self.fields, unfamiliar=self.unfamiliar)

    def within(self, mask: Array) -> Prediction:
        """Return the prediction with nodata outside a mask."""
        probabilities = self.probabilities
        if probabilities is not None:
            probabilities = probabilities._replace(indices=masked(probabilities.indices, mask, -1))
        unfamiliar = None if self.unfamiliar is None else self.unfamiliar & mask
        return Prediction(masked(self.decisions, mask, NODATA), probabilities, None, unfamiliar)

    def probabilities_at(self, rows: Array, columns: Array) -> Array | None:
        """Return the (class, pixel) probabilities of some valid pixels, if there are any."""
        if self.probabilities is None:
            return None
        return self.probabilities.table[:, self.probabilities.indices[rows, columns]]
