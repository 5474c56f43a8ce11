"""The Processing algorithm of `core.suggest_areas`."""

from __future__ import annotations

from qgis.core import QgsProcessingContext

from ... import core
from ...core.choices import MAX_SUGGESTIONS, SUGGESTION_SIZES
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group
from ..common.call import Call
from ..common.layers import is_temporary


class SuggestAreas(Algorithm):
    """Proposes the fields whose labels would improve a map most.

    Each is large enough to recognise, likely to hold one class, doubtful to the model, and unlike
    the others. Ground that is unlike every class is suggested too, as it may be a missing class.

    Give your training areas, and save Training with suggestions to a file. Edit that layer: choose
    each suggestion's class, or type a new one, and leave empty any that you cannot tell. Then run
    Automatic classification with it, and come back for more.
    """

    title = "Suggest training areas"
    section = Group.IMPROVE
    search_terms = "active learning, uncertainty, improve, where to label, training samples"

    def declare(self) -> Declarations:
        yield p.image()
        yield p.model("A model from Automatic classification or Class statistics.")
        yield from labelling.training_so_far()
        yield p.integer(
            "COUNT", "Number of areas", "How many fields to propose.", 20, (1, MAX_SUGGESTIONS)
        )
        yield p.integer(
            "SIZE",
            "Typical area, in pixels",
            "As in Nested fields. Lower it if the suggestions hold several classes, and raise it "
            "if they are too small to recognise.",
            100,
            SUGGESTION_SIZES,
            advanced=True,
        )
        yield p.seed()
        yield o.polygon_output(
            "OUTPUT",
            "Suggested areas",
            "Polygons with an empty class, and the model's guess, runner-up and doubt.",
            optional=False,
        )
        yield o.polygon_output(
            "COMBINED",
            "Training with suggestions",
            "The suggestions and your training areas in one layer, under your own class field. "
            "It is then loaded instead of a temporary layer of the suggestions.",
        )

    def execute(self, call: Call) -> None:
        call.perform(core.suggest_areas)
        loading = call.context.layersToLoadOnCompletion()
        combined = call["COMBINED"]
        if not (combined and loading):
            return
        # The dialog leaves an optional output's "Open" box unticked when a path is typed in.
        if combined not in loading:
            project = next(iter(loading.values())).project
            loading[combined] = QgsProcessingContext.LayerDetails("Training", project, "COMBINED")
        # With the same polygons in two layers, the labels could go into the wrong one.
        if is_temporary(call["OUTPUT"]):
            loading.pop(call["OUTPUT"], None)
        call.context.setLayersToLoadOnCompletion(loading)
