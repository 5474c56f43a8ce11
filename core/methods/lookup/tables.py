"""Look-up tables, and the decisions that they give."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Annotated

import numpy as np

from ...choices import MAX_BAND_PAIRS, MAX_CLASSES, LookupRule
from ..models.classifier import Classifier
from ..models.estimator import Key
from ..models.prediction import Prediction
from ..numerics.arrays import (
    DECISION_DTYPE,
    UNCLASSIFIED,
    Array,
    Integers,
    as_pixels,
    chunks,
    expect,
    expect_indices,
    int_range,
)
from ..texture.quantizer import Quantizer

ASSIGNED = 0
NONE_POSSIBLE = 1
SEVERAL_POSSIBLE = 2
MOST_DIRECT_BANDS = 4
MOST_CELLS = 1 << 24
# A bit set is as many words as its classes need. One table can then decode any word.
WORD_BITS = 16


@dataclass(frozen=True)
class LookupTables(Classifier):
    """Table look-up (Haralick and Bryant 1976, section II).

    Each table is addressed by the grey levels of a pair of bands, and lists the classes possible
    there. A pixel gets the one class that all tables allow, or that most do, and is otherwise
    reserved. A direct table is a single one, over up to four bands.

    groups: (table, band), as positions among the model's bands.
    entries: a row (table, cell, class) for each class that a cell allows. A cell's number has its
        bands' levels as digits, the first band's first.

    Here cell 0 allows only class 0, cell 1 both classes, and cell 2 neither:

    >>> halves = Quantizer(np.full((2, 1), 0.5))
    >>> entries = np.array([[0, 0, 0], [0, 1, 0], [0, 1, 1]])
    >>> tables = LookupTables(LookupRule.INTERSECTION, halves, 2, np.array([[0, 1]]), entries)
    >>> decisions, reasons = tables.classify(np.array([[0.0, 0, 1], [0, 1, 0]]))
    >>> decisions.tolist(), reasons.tolist() == [ASSIGNED, SEVERAL_POSSIBLE, NONE_POSSIBLE]
    ([0, -1, -1], True)
    """

    rule: Annotated[LookupRule, Key("rule")]
    quantizer: Annotated[Quantizer, Key("quantizer")]
    class_count: Annotated[int, Key("class_count")]
    groups: Annotated[Integers, Key("groups")]
    entries: Annotated[Integers, Key("entries")]

    def __post_init__(self) -> None:
        tables, bands = self.groups.shape
        direct = self.rule is LookupRule.DIRECT_TABLE
        expect(
            tables == 1 if direct else 0 < tables <= MAX_BAND_PAIRS and bands == 2, "band groups"
        )
        expect(
            bands and self._cell_count <= MOST_CELLS and self.class_count <= MAX_CLASSES,
            "smaller tables",
        )
        expect_indices(self.groups, self.quantizer.band_count, "bands")
        for column, count in zip(self._entries, (tables, self._cell_count, self.class_count)):
            expect_indices(column, count, "entries")

    def accepts(self, band_count: int, class_count: int) -> bool:
        return (band_count, class_count) == (self.quantizer.band_count, self.class_count)

    def expected_ranges(self) -> Array:
        return self.quantizer.expected_ranges()

    def predict(
        self, features: Array, valid: Array, corner: tuple[int, int], with_probabilities: bool
    ) -> Prediction:
        return Prediction.by_pixel(self.classify(as_pixels(features))[0], valid)

    def classify(self, pixels: Array) -> tuple[Array, Array]:
        """Classify each of (band, pixel), and give the reason: ASSIGNED, or why it is reserved."""
        return self.look_up(self.quantizer(pixels))

    def look_up(self, levels: Array) -> tuple[Array, Array]:
        decide = {
            LookupRule.INTERSECTION: self._intersect,
            LookupRule.MAJORITY_VOTE: self._vote,
            LookupRule.DIRECT_TABLE: self._read_off,
        }[self.rule]
        decisions = np.empty(levels.shape[1], DECISION_DTYPE)
        for part in chunks(len(decisions), (1 << 20) // max(self.class_count, 16)):
            decisions[part] = decide(
                [cell_numbers(levels[group, part], self.quantizer.levels) for group in self.groups]
            )
        return np.maximum(decisions, UNCLASSIFIED), (-np.minimum(decisions, 0)).astype(np.uint8)

    def single_table(self, table: int) -> Array:
        """Return one pair's (level, level) decisions: a class, or minus the reason for none."""
        return decode(self._bit_sets[table]).reshape(self.quantizer.levels, -1)

    # Each rule gives a class, or else minus the reason.

    def _intersect(self, cells: list[Array]) -> Array:
        possible = self._bit_sets[0].take(cells[0], axis=1)
        for table, where in zip(self._bit_sets[1:], cells[1:]):
            possible &= table.take(where, axis=1)
        return decode(possible)

    def _vote(self, cells: list[Array]) -> Array:
        votes = np.zeros((self.class_count, len(cells[0])), np.uint8)
        for table, where in zip(self._bit_sets, cells):
            words = table.take(where, axis=1)
            for index, count in enumerate(votes):
                count += words[index // WORD_BITS] & (1 << index % WORD_BITS) > 0
        return decode(bit_sets(votes == np.maximum(votes.max(axis=0), 1)))

    def _read_off(self, cells: list[Array]) -> Array:
        return self._direct_table.take(cells[0])

    @property
    def _cell_count(self) -> int:
        return self.quantizer.levels ** self.groups.shape[1]

    @property
    def _entries(self) -> Array:
        return self.entries.reshape(len(self.entries), 3).T

    @cached_property
    def _bit_sets(self) -> Array:
        """The (table, word, cell) sets of allowed classes."""
        tables, cells, classes = self._entries
        sets = np.zeros(
            (len(self.groups), -(-self.class_count // WORD_BITS), self._cell_count), np.uint16
        )
        np.bitwise_or.at(
            sets,
            (tables, classes // WORD_BITS, cells),
            (1 << classes % WORD_BITS).astype(np.uint16),
        )
        return sets

    @cached_property
    def _direct_table(self) -> Array:
        _, cells, classes = self._entries
        table = np.full(self._cell_count, -NONE_POSSIBLE, DECISION_DTYPE)
        table[cells] = classes
        table[cells[table[cells] != classes]] = -SEVERAL_POSSIBLE
        return table


def cell_numbers(levels: Array, level_count: int) -> Array:
    """Return the table cell of each of (band, pixel)."""
    cells = levels[0].astype(np.intp)
    for band in levels[1:]:
        cells *= level_count
        cells += band
    return cells


def bit_sets(allowed: Array) -> Array:
    """Pack (class, ...) flags into (word, ...) bit sets."""
    sets = np.zeros((-(-len(allowed) // WORD_BITS), *allowed.shape[1:]), np.uint16)
    for index, flags in enumerate(allowed):
        sets[index // WORD_BITS] |= flags * np.uint16(1 << index % WORD_BITS)
    return sets


@cache
def _word_decisions() -> Array:
    table = np.full(1 << WORD_BITS, -SEVERAL_POSSIBLE, DECISION_DTYPE)
    table[0] = -NONE_POSSIBLE
    table[1 << int_range(WORD_BITS)] = int_range(WORD_BITS)
    return table


def decode(sets: Array) -> Array:
    """Return the one class in each of (word, ...) bit sets, or minus the reason for none."""
    decisions = _word_decisions().take(sets[0])
    for number, word in enumerate(sets[1:], 1):
        found = _word_decisions().take(word)
        first = (decisions == -NONE_POSSIBLE) & (found >= 0)
        decisions[word > 0] = -SEVERAL_POSSIBLE
        decisions[first] = found[first] + number * WORD_BITS
    return decisions
