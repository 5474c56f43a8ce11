"""Beginning an operation, and ending it with all its outputs or none."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from ...errors import FieldwiseError
from ...run import Job, Run
from ...storage.gdal_calls import PathLike
from ...storage.imagery.raster import Raster, told_apart
from ...storage.labels.areas import Areas
from ...storage.labels.labelling import LabelSource
from ...storage.outputs.staging import Outputs


@contextmanager
def started(run: Run, *inputs: LabelSource | None) -> Iterator[tuple[Job, Outputs]]:
    """Begin an operation on these inputs. Its outputs appear if the block ends well."""
    given = [each for each in inputs if each is not None]
    job = Job(run, told_apart([Raster.of(each) for each in given if not isinstance(each, Areas)]))
    paths = [path for each in given for path in (each.files if isinstance(each, Areas) else [each])]
    try:
        with job.active(), Outputs(paths, job.warn_in_log) as outputs, closing(job):
            yield job, outputs
            job.progress(1.0)
    except MemoryError as error:
        raise FieldwiseError(
            "There is not enough memory. Use fewer bands, classes or threads."
        ) from error


def raster_list(rasters: Iterable[PathLike] | None, setting: str, least: int = 1) -> list[PathLike]:
    """Return a list of at least so many rasters, from a list or from the likes of `Path.glob`."""
    if isinstance(rasters, (str, os.PathLike)):
        raise FieldwiseError(f"{setting} must be a list of rasters, even if there is only one.")
    listed = list(rasters or ())
    if len(listed) < least:
        raise FieldwiseError(f"{setting} must be a list of at least one raster.")
    return listed
