"""Our error rates against the contingency tables of Haralick and Bryant (1976)."""

import numpy as np
import pytest
from support import text, write

from fieldwise import core

# A row for each true class, whose first count is of reserved decisions. Then the printed means of
# misidentification and false identification, which are of the rounded rates and drop their
# fractions.
TABLES = {
    # The last row's 2 is illegible, and follows from the totals of its row and column.
    "VI.1": (
        """3475 2696 274 243 75 86 24 83; 561 8 2000 41 0 27 7 26; 2013 62 18 5336 31 212 37 18;
        311 244 14 16 42 0 0 2; 2387 140 52 235 16 1140 61 3; 793 94 26 198 0 276 45 2;
        1615 95 76 29 70 0 2 3738""",
        (36, 34),
    ),
    "VI.10": (
        """0 6956 0 0 0 0 0 0; 0 0 2499 171 0 0 0 0; 0 0 0 7644 0 83 0 0; 0 629 0 0 0 0 0 0;
        0 351 0 27 0 3656 0 0; 0 0 0 825 0 609 0 0; 0 0 15 0 0 0 0 5610""",
        (30, 5),
    ),
    "VI.11": (
        """0 6948 8 0 0 0 0 0; 0 0 2499 171 0 0 0 0; 0 0 0 7727 0 0 0 0; 0 629 0 0 0 0 0 0;
        0 31 0 1905 0 2098 0 0; 0 0 0 1408 0 26 0 0; 0 0 14 0 0 0 0 5611""",
        (36, 6),
    ),
    "VII.7": (
        """0 8685 0 0 0 0 0 0; 0 0 925 0 0 0 0 0; 0 4489 0 6906 0 0 0 284; 0 0 0 531 2039 0 7 68;
        0 0 0 0 0 1521 0 6; 0 0 0 0 0 0 1701 0; 0 0 0 0 0 0 0 1205""",
        (9, 9),
    ),
    "VIII.11": ("0 4488 314 173 0; 0 306 4672 0 0; 0 0 379 1370 0; 0 0 499 0 2415", (13, 9)),
    "X.9": (
        """0 6956 0 0 0 0 0 0; 0 0 2499 140 0 31 0 0; 0 0 0 7717 0 10 0 0; 0 629 0 0 0 0 0 0;
        0 351 0 0 0 3683 0 0; 0 0 0 825 0 609 0 0; 0 18 19 0 0 0 0 5588""",
        (30, 5),
    ),
    "X.14": (
        """0 6956 0 0 0 0 0 0; 0 0 2499 67 0 0 104 0; 0 0 0 7727 0 0 0 0; 0 629 0 0 0 0 0 0;
        0 351 0 0 0 3683 0 0; 0 1 0 2 0 609 822 0; 0 169 52 0 0 0 0 5404""",
        (23, 6),
    ),
}


def assess(table, **options):
    counts = np.array([row.split() for row in table.split(";")], int)
    rows, columns = (
        np.repeat(index.ravel(), counts.ravel()).astype(np.uint8)
        for index in np.indices(counts.shape)
    )
    class_map = write("map.tif", columns[None], nodata=255)
    return core.accuracy(class_map, write("reference.tif", rows[None] + 1), **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLES)
def test_the_printed_means(name):
    table, printed = TABLES[name]
    result = assess(table)
    rates = result.misidentification_rates[0], result.false_identification_rates[0]
    ours = result.misidentification, result.false_identification
    for by_class, mean, theirs in zip(rates, ours, printed):
        of_rounded = np.nan_to_num(by_class).round().mean()
        assert int(of_rounded) == theirs
        assert mean == pytest.approx(of_rounded, abs=0.3)


def test_classes_never_assigned_count_as_zero_and_are_named():
    result = assess(TABLES["VI.10"][0], report="report.html", classic=True)
    rates = 980 / 7936, 15 / 2514, 1023 / 8667, 692 / 4348
    assert result.false_identification == pytest.approx(100 * sum(rates) / 7)
    assert round(result.false_identification, 1) == 5.8
    assert [entry.code for entry in result.never_assigned] == [4, 6]
    assert "Never assigned to a reference pixel: 4, 6." in text("report.html")


def test_a_class_left_wholly_reserved_counts_as_zero_and_is_named():
    result = assess("0 3 1 0; 0 0 4 0; 5 0 0 0", report="report.html", classic=True)
    assert result.misidentification == pytest.approx(25 / 3)
    assert "Left wholly reserved: 3." in text("report.html")
