"""The long jobs of the network that outlines objects: its download, and a work's objects."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

from ... import core
from ...algorithms.common.download import download
from ...algorithms.common.layers import raster_of
from ...core.choices import OBJECT_NETWORK_MEGABYTES
from ...core.methods.pretrained.sam2 import SAM2_TINY
from ...core.operations.editing.derived_map import open_own_map
from ...core.run import Job
from ...core.storage.weights import is_cached, weights_file
from ...core.storage.work.contents import OBJECTS, STUDY_AREA, Change, Contents, LabelClass, Row
from ...core.storage.work.files import scratch_folder
from ...core.storage.work.objects import read_objects
from . import commands
from .mapper import Mapper
from .work import Work
from .worker import background

DOWNLOADING = f"Downloading {OBJECT_NETWORK_MEGABYTES} MB"
MAKING = "Making objects"
_POLL_SECONDS = 0.2


def has_weights() -> bool:
    return is_cached(SAM2_TINY)


def without_download(run: core.Run) -> core.Run:
    """Return a run that fails if the weights are damaged, where it would download them unasked."""

    def refuse(url: str, receive: Callable[[bytes], None]) -> None:
        raise core.FieldwiseError(
            "The network that outlines objects is missing or damaged. Delete its file of "
            f"{OBJECT_NETWORK_MEGABYTES} MB from fieldwise/weights in your cache folder, and try "
            "again."
        )

    return replace(run, download=refuse)


def chosen_class(work: Work) -> LabelClass | None:
    """Return the class whose objects are made and added; None for every object."""
    code = work.settings.object_class
    return None if code is None else work.contents.by_code.get(code)


def download_weights(mapper: Mapper) -> None:
    if mapper.activity:
        raise core.FieldwiseError("The network can be downloaded once the job below has ended.")
    mapper.begin(DOWNLOADING, _download, needs_files=False)


def make_objects(mapper: Mapper, may_download: bool = False) -> None:
    """Outline the objects of the chosen class, in place of those that it has."""
    work = mapper.work
    settings = work.settings
    entry = chosen_class(work)

    async def make() -> None:
        if may_download:
            await _download()
            mapper.activity = MAKING
        work_id = work.id
        class_map = await mapper.shown_map() if entry or mapper.has_map else None
        image = raster_of(work.image, styled=False)
        area = work.contents.areas(STUDY_AREA, f"{work.image_name} study area")
        wanted = entry and commands.class_of(work.contents, entry.code)

        def outline(run: core.Run) -> list[Row]:
            with scratch_folder(work.folder) as folder:
                path = folder / "objects.gpkg"
                count = core.outline_objects(
                    image,
                    path,
                    class_map=class_map,
                    classes=[_name_in(class_map, wanted)] if class_map and wanted else None,
                    size=settings.object_size,
                    square=settings.square,
                    area=area if area.features else None,
                    run=without_download(run),
                )
                return read_objects(path) if count else []

        def plan(contents: Contents, _: core.Run) -> Change:
            if work.id != work_id:  # They are of another image, or of a work that was left.
                raise core.Cancelled
            return commands.replace_objects(contents, made, entry and entry.code)

        made = await background(outline)
        await _edits_saved(work)
        work.perform(plan)
        work.then(lambda: mapper.made.emit(OBJECTS) if work.contents.rows(OBJECTS) else None)

    mapper.begin(DOWNLOADING if may_download else MAKING, make)


def _name_in(class_map: core.Raster, entry: LabelClass) -> str:
    """Return what a map calls a class. Its code could be taken for another class's name."""
    for each in open_own_map(class_map.path).legend:
        if each.code == entry.code:
            return each.name
    raise core.FieldwiseError(f"The map has no {entry.name}. Label some, and make the map again.")


async def _download() -> None:
    def fetch(run: core.Run) -> None:
        try:
            weights_file(SAM2_TINY, None, Job(replace(run, download=download)))
        except core.FieldwiseError as error:
            raise core.FieldwiseError(
                f"{run.feedback.reworded(str(error))} Or copy fieldwise/weights from the cache "
                "folder of a computer that has the network."
            ) from error

    try:
        await background(fetch)
    except core.Cancelled:
        raise core.FieldwiseError("The download was cancelled, and nothing was kept.") from None


async def _edits_saved(work: Work) -> None:
    """Wait for the user's own edits, under which hours of outlining could not be saved."""
    while layer := next(iter(work.layers.with_unsaved_edits()), None):
        work.say(f"The objects are ready. To get them, save or discard the edits of '{layer}'.")
        await background(lambda _: time.sleep(_POLL_SECONDS))
