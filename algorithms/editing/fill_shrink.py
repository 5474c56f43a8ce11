"""The Processing algorithm of `core.fill_shrink`."""

from __future__ import annotations

from ... import core
from ...core.choices import DEFAULT_SEQUENCE
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class FillShrink(Algorithm):
    """Removes specks from any tool's class map, and gives undecided pixels a class.

    A shrink rubs out pixels whose neighbours have other classes. They become reserved, which means
    undecided. A fill gives reserved pixels the commonest class of their neighbours. So a shrink and
    then a fill removes specks, and the ground around them closes in.

    The default steps are Haralick and Bryant's, and are harsh: they erase everything under five
    pixels wide, and so can erase whole classes. For most maps, type this as the steps instead:
    fill, shrink8:5, fill. The log names any class that is erased.
    """

    title = "Fill and shrink"
    section = Group.IMPROVE
    search_terms = "sieve, majority filter, salt and pepper, post-classification, smooth, gaps"

    def declare(self) -> Declarations:
        yield p.class_map("The map to clean.")
        yield p.text(
            "SEQUENCE",
            "Steps",
            "They run from left to right. fill decides every reserved pixel, while fill4 and "
            "fill8 grow the classes by one pixel, to 4 or 8 neighbours. shrink8:5 rubs a pixel "
            "out if more than 5 of its 8 neighbours differ from it, and a higher number is "
            "gentler. shrink8 and shrink4, with no number, rub out the whole edge of every patch.",
            DEFAULT_SEQUENCE,
        )
        yield p.text(
            "PROTECT",
            "Protected classes",
            "Names or codes of classes that are never shrunk, such as road, river. To spare a "
            "class only where it touches certain others, write as in road: town, crop; river: "
            "forest.",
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
