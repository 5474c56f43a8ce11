"""The Processing algorithm of `core.outline_objects`."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber

from ... import core
from ...core.choices import OBJECT_NETWORK_MEGABYTES, OBJECT_SIZES
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call


class OutlineObjects(Algorithm):
    """Outlines and counts whole buildings, farm fields, trees or vehicles in a photograph.

    A class map joins touching roofs into blocks. This gives each its own polygon, with Meta's
    network SAM 2.1. The first run downloads that from Hugging Face, which takes 156 MB.

    Give a class map and the classes that you want. With no map, everything that stands out is
    outlined, and Classify parcels can then give each polygon a class.

    It needs aerial, drone or fine satellite imagery, in which an object is at least ten pixels
    wide. It is slow, so try a small extent first.
    """

    title = "Outline objects"
    section = Group.MAP
    search_terms = (
        "building footprints, field boundaries, tree crowns, count, segment anything, SAM, "
        "instance segmentation, detection, deep learning, drone, aerial"
    )

    def declare(self) -> Declarations:
        yield p.image("A photograph. The network sees its red, green and blue.")
        yield p.raster(
            "CLASS_MAP",
            "Class map",
            "A map from Fieldwise or any other tool, which says where the objects are.",
            optional=True,
        )
        yield p.text(
            "CLASSES",
            "Classes to outline",
            "Codes or names in the map, such as building, 4. In a list, quote a name that has a "
            "comma. Leave empty for all.",
        )
        yield p.integer(
            "SIZE",
            "Area of a usual object, in pixels",
            "A roof of 10 by 8 m, in pixels of 0.2 m, has 2000. If not set, it is measured in a "
            "sample. Give the same to all runs whose counts you will compare.",
            None,
            OBJECT_SIZES,
        )
        yield p.switch(
            "SQUARE",
            "Square the corners of buildings",
            "Gives straight walls and right angles along each one's own direction. Round things "
            "stay round.",
        )
        yield labelling.polygons(
            "AREA",
            "Study area",
            "Polygons in any CRS. An object is outlined, and whole, if its centre lies in one.",
        )
        yield p.extent()
        yield p.weights(
            f"It is used instead of the download of {OBJECT_NETWORK_MEGABYTES} MB.",
            "facebook/sam2.1-hiera-tiny",
        )
        yield o.polygon_output(
            "OUTPUT",
            "Objects",
            "A polygon for each, with its code, class, hectares, and a score from 0 to 1.",
            optional=False,
        )
        yield QgsProcessingOutputNumber("OBJECT_COUNT", "Objects outlined")

    def execute(self, call: Call) -> Results:
        return {"OBJECT_COUNT": call.perform(core.outline_objects)}
