"""The Processing algorithm of `core.merge_classes`."""

from __future__ import annotations

from ... import core
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call


class MergeClasses(Algorithm):
    """Merges and renames the classes of a map.

    Use it for classes that the report says are confused, or that were told apart only to help the
    training, such as two kinds of forest.
    """

    title = "Merge and rename classes"
    section = Group.IMPROVE
    search_terms = "reclassify, recode, combine classes, macroclass, rename"

    def declare(self) -> Declarations:
        yield p.class_map()
        yield p.required_text(
            "GROUPS",
            "Groups",
            "Each new name and its members, by name or code, such as forest = pine, oak; lake = "
            "4. A group of one renames. A number in place of a name is a new code. In a member, * "
            "stands for any text, as in new town = * to urban, and a bare * for all the rest. "
            "Other classes stay as they are.",
        )
        yield o.raster_output("OUTPUT", "Merged map", "The map, with its class names and colours.")

    def execute(self, call: Call) -> None:
        call.perform(core.merge_classes)
