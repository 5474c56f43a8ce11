"""The Processing algorithm of `core.fill_shrink`."""

from __future__ import annotations

from ... import core
from ...core.choices import DEFAULT_SEQUENCE
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class FillShrink(Algorithm):
    """Cleans a class map from any tool, keeping its codes, colours and names.

    Fill gives a reserved (undecided) pixel the commonest class of its neighbours. Shrink reserves
    a pixel whose neighbours differ from it. A shrink followed by a fill removes specks and
    restores the fields around them. The default also removes anything under five pixels wide:
    use a gentler shrink, or protect a class, to keep rivers and roads. The log names any class
    that is erased altogether.
    """

    title = "Fill and shrink"
    section = Group.IMPROVE
    search_terms = "sieve, majority filter, salt and pepper, post-classification, smooth, gaps"

    def declare(self) -> Declarations:
        yield p.class_map("The map to clean.")
        yield p.text(
            "SEQUENCE",
            "Steps",
            "Any of fill4, fill8, shrink4 and shrink8, by the neighbours used, and fill, which "
            "repeats until nothing changes. shrink8:5 reserves a pixel only if more than 5 "
            "neighbours differ.",
            DEFAULT_SEQUENCE,
        )
        yield p.text(
            "PROTECT",
            "Protected classes",
            "Classes that are never shrunk, such as 4, 6. With 4:3; 6:3,5, class 4 is not shrunk "
            "for touching class 3, nor 6 for touching 3 or 5. Names work too.",
        )
        yield p.switch(
            "FILL_NODATA", "Fill nodata too", "Otherwise nodata is neither filled nor crossed."
        )
        yield p.switch(
            "ZERO_IS_CLASS",
            "0 is a class",
            "For another tool's map, in which an unnamed 0 is otherwise taken as undecided.",
        )
        yield o.raster_output("OUTPUT", "Cleaned map", "The map, with its class names and colours.")

    def execute(self, call: Call) -> None:
        call.perform(core.fill_shrink)
