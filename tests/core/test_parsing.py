from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldwise.core import FieldwiseError, parsing

numbers = partial(parsing.parse_numbers, setting="THRESHOLDS")


def shares(text):
    return parsing.parse_shares(text, "SHARES")


@pytest.mark.parametrize(
    ("parse", "typed", "expected"),
    [
        (parsing.parse_sequence, "Fill4; SHRINK 8", [("fill", 4, 0), ("shrink", 8, 0)]),
        (parsing.parse_sequence, " shrink-4 : 2 fill,\n", [("shrink", 4, 2), ("fill", 0, 0)]),
        (parsing.parse_pairs, "1 - 4 , 2-6", [(1, 4), (2, 6)]),
        (parsing.parse_pairs, "1\u20134; 4-1 ３-2", [(1, 4), (3, 2)]),
        (parsing.parse_pools, "pine = 1, 2; oak=4;", [("pine", ["1", "2"]), ("oak", ["4"])]),
        (
            parsing.parse_pools,
            'wet = "lakes, ponds", open sea',
            [("wet", ["lakes, ponds", "open sea"])],
        ),
        (parsing.parse_protected, 'road, "a:b"; 6:3', [("road", []), ("a:b", []), ("6", ["3"])]),
        (parsing.parse_protected, "4:3; 6 : 3 5", [("4", ["3"]), ("6", ["3", "5"])]),
        (parsing.parse_classes, "1 2; bare soil", ["1", "2", "bare soil"]),
        (parsing.parse_bands, "3,7; 12", [3, 7, 12]),
        (parsing.parse_spacings, "(\u22123, 4)", [(-3, 4)]),
        (parsing.parse_spacings, "3; -1", [(3, -1)]),
        (parsing.parse_spacings, "3", [(3, 0)]),
        (parsing.parse_spacings, "(2, 0), (2, 1)", [(2, 0, 2, 1)]),
        (parsing.parse_spacings, "1,0; 2,0,2,1\r\n1 0;", [(1, 0), (2, 0, 2, 1)]),
        (shares, "wheat = 35; other = 65%", [("wheat", 35), ("other", 65)]),
        (shares, "1=30,2=70", [("1", 30), ("2", 70)]),
        (shares, '"a; b": 12,5\r\nc = 87.5', [("a; b", 12.5), ("c", 87.5)]),
        (shares, "a = 0.25, b = .75", [("a", 25), ("b", 75)]),
        (shares, "a = 1%", [("a", 1)]),
        (parsing.parse_spacings, " ", []),
        (numbers, "0,25", [0.25]),
        (numbers, "0,5; 1,5", [0.5, 1.5]),
        (numbers, "0.5,2", [0.5, 2]),
        (numbers, "1,2,3", [1, 2, 3]),
        (numbers, "1, 2", [1, 2]),
    ],
)
def test_loose_typing_is_understood(parse, typed, expected):
    assert parse(typed) == expected


@pytest.mark.parametrize(
    ("parse", "typed", "quoted"),
    [
        (parsing.parse_sequence, "fill4, shrink6", "shrink6"),
        (parsing.parse_sequence, "fill8:2", "fill8:2"),
        (parsing.parse_pairs, "1-2, 3-3", "3-3"),
        (parsing.parse_pools, "a = 1; b", "b"),
        (parsing.parse_protected, "4:3, 6:5", "4:3, 6:5"),
        (parsing.parse_spacings, "1.5", "1.5"),
        (parsing.parse_spacings, "1, 0; 2, 0, 2", "2, 0, 2"),
        (shares, "a = 5; b", "b"),
        (shares, "a = -5", "a = -5"),
        (numbers, "1; nan", "nan"),
    ],
)
def test_the_bad_item_is_quoted(parse, typed, quoted):
    with pytest.raises(FieldwiseError, match=f"Cannot read '{quoted}'"):
        parse(typed)


FRAGMENTS = st.sampled_from([*'0123489,;:=-.e" \n²٣', "fill", "shrink", "9" * 30])


@pytest.mark.slow
@pytest.mark.parametrize(
    "parse",
    [
        numbers,
        shares,
        *(
            getattr(parsing, f"parse_{name}")
            for name in ("sequence", "pairs", "pools", "protected", "classes", "bands", "spacings")
        ),
    ],
)
@settings(max_examples=200)
@given(typed=st.text(max_size=20) | st.lists(FRAGMENTS, max_size=12).map("".join))
def test_any_text_gives_a_result_or_our_error(parse, typed):
    try:
        assert isinstance(parse(typed), (list, tuple, type(None)))
    except FieldwiseError as error:
        assert str(error).endswith(".")


@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(10, 300)), unique=True),
    st.sampled_from([",", " ; ", " "]),
)
def test_pairs_read_back(pairs, separator):
    assert parsing.parse_pairs(separator.join(f"{a} -{b}" for a, b in pairs)) == pairs
