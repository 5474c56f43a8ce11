"""What 0 means in a raster of labels, and keeping that through copies that gain a nodata.

Unless the legend says, 0 is a class if the raster marks unlabelled pixels in another way, and is
otherwise unlabelled. A copy of ours always declares nodata, so it records what its original did.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...run import Job
from ..imagery.collar import FILL_DECLARED, FILL_KEY
from ..imagery.scene import Scene
from ..imagery.tiles import tiling
from .legends import read_legend

_ZERO_KEY = "FIELDWISE_ZERO"
_DATA = "data"
_UNLABELLED = "unlabelled"


def zero_is_data(scene: Scene, job: Job) -> bool:
    """Say whether 0 is a class in a raster of labels."""
    legend = read_legend(scene)
    if legend.explains_zero:
        return 0 not in legend.nodata | legend.unclassified
    band = scene.bands[0]
    if scene.raster.nodata.get(band.number):
        return True
    if _ZERO_KEY in scene.metadata:
        return scene.metadata[_ZERO_KEY] == _DATA
    if band.nodata is not None:
        return True
    # The NaN of an older copy of ours says nothing of its original.
    if band.dtype.kind != "f" or scene.metadata.get(FILL_KEY) == FILL_DECLARED:
        return False
    return band.declares_nodata or _has_gaps_among_codes(scene, job)


def zero_tag(scenes: Sequence[Scene], job: Job) -> dict[str, str]:
    """Return the metadata for a copy of some rasters, if they could be labels."""
    if any(scene.band_count > 1 for scene in scenes):
        return {}
    data = all(zero_is_data(each, job) for each in scenes)
    return {_ZERO_KEY: _DATA if data else _UNLABELLED}


def _has_gaps_among_codes(scene: Scene, job: Job) -> bool:
    """Look for NaN or -3.4e38 that is not declared. A fraction ends the search."""
    for window in tiling(scene.layout, job):
        job.check_cancelled()
        values, valid = scene.read(window)
        scene.flush_cache()
        if (values % 1).any():
            return False
        if not valid.all():
            return True
    return False
