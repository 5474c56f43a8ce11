"""Going on to another image: this one joined to its tiles and layers, or one of a later date."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsProject, QgsRasterLayer

from ... import core
from ...algorithms.common.layers import raster_of, show_in_colour
from ...algorithms.common.project import numbered
from ...core.storage.imagery.aligned import Aligned
from ...core.storage.imagery.scene import Scene
from ...core.storage.work.contents import REVIEW, TRAINING, Contents, LabelClass, Row
from ...core.storage.work.files import scratch_folder, unused_path, writable
from . import commands, project, sources
from .mapper import Mapper
from .work import Work
from .worker import background

# A label is trusted if less than this percentage of its ground has changed, or cannot be seen.
_MOST_CHANGED = 20


class Recipe(NamedTuple):
    """How an image is made: by `composite` of its tiles, and then `stack` with more layers."""

    tiles: list[QgsRasterLayer]
    more_layers: list[QgsRasterLayer]

    @classmethod
    def of(cls, work: Work) -> Recipe:
        """Return how a work's image was made, as far as those layers are still in the project."""
        if tiles := layers_of(work.settings.tiles):
            return cls(tiles, layers_of(work.settings.more_layers))
        return cls([work.image], layers_of(work.settings.more_layers))

    @property
    def is_one_layer(self) -> bool:
        return len(self.tiles) == 1 and not self.more_layers


def layers_of(ids: Iterable[str]) -> list[QgsRasterLayer]:
    return list(filter(sources.is_image, map(QgsProject.instance().mapLayer, ids)))


def join_layers(mapper: Mapper, recipe: Recipe) -> None:
    """Make one image of some layers, and go on with it. The work so far goes along."""
    work = mapper.work
    if not recipe.tiles or recipe.is_one_layer:
        raise core.FieldwiseError("Nothing was joined. Choose two tiles, or a tile and a layer.")
    prepare = _preparation(recipe, work)

    async def join() -> None:
        image = _added(await background(prepare), recipe, work)
        contents = work.contents
        moved = _onto(image, work)(contents)
        existing = work.existing
        copied = await background(lambda _: existing and sources.copied_map(contents, existing))
        # The copy covers only the first tile, so its source is read again if it is still there.
        source = QgsProject.instance().mapLayer(work.settings.existing)
        class_map = raster_of(source) if copied and source is not None else copied

        def go_on(new: Mapper) -> None:
            _take_over(new.work, work, recipe, moved)
            if class_map:
                new.work.start_from_map(class_map, work.settings.existing)

        mapper.handed_over.emit(image, go_on, True)

    mapper.begin("Joining the layers", join, needs_files=False)


def map_later_image(mapper: Mapper, recipe: Recipe) -> None:
    """Prepare a later image, and map it from this one's map, classes and labels."""
    work = mapper.work
    if not recipe.tiles:
        raise core.FieldwiseError("No later image was chosen.")
    prepare = None if recipe.is_one_layer else _preparation(recipe, work)
    first = raster_of(recipe.tiles[0], styled=False)
    first_id = recipe.tiles[0].id()

    async def hand_over() -> None:
        earlier_map = await mapper.shown_map()
        path = None if prepare is None else await background(prepare)
        before = raster_of(work.image, styled=False)
        after = first if path is None else core.Raster(path)
        with ExitStack() as stack:
            scratch = stack.enter_context(scratch_folder(work.folder))
            changed = await background(partial(_changed_ground, before, after, scratch))
            contents = await background(partial(_holding_back, work.contents, changed))
            ways = await background(lambda run: core.LiveMap(after, run=run).colour_composites())
            image = (
                next(iter(layers_of([first_id])), None)
                if path is None
                else _added(path, recipe, work)
            )
            if image is None:
                raise core.FieldwiseError("The later image has been removed.")
            if work.settings.shown_as in ways:
                show_in_colour(image, *ways[work.settings.shown_as])
            remove_scratch = stack.pop_all().close

        moved = _onto(image, work)(contents)

        def start(new: Mapper) -> None:
            later = new.work
            known = moved
            if later.has_earlier_map and later.settings.earlier == work.image.id():
                known = Contents(_named_as_in(later.contents, moved.classes))
            names = {each.code: (each.name, each.colour) for each in known.classes}
            _take_over(later, work, recipe, known)
            later.start_from_earlier(replace(earlier_map, classes=names), work.image, changed)
            later.then(remove_scratch)
            later.then(lambda: new.make_map() if later.has_earlier_map else None)

        def go_on(new: Mapper) -> None:
            new.work.then(partial(start, new))

        mapper.handed_over.emit(image, go_on, False)

    mapper.begin("Comparing the images", hand_over)


def _preparation(recipe: Recipe, work: Work) -> Callable[[core.Run], Path]:
    """Take what is needed of the layers now, and return the slow rest for a worker."""
    tiles, more = ([raster_of(each, styled=False) for each in layers] for layers in recipe)
    folders = [work.folder, *project.folders_for(work.image)]

    def prepare(run: core.Run) -> Path:
        path = unused_path(writable(folders), tiles[0].name, "joined", ".tif")
        if not more:
            core.composite(tiles, path, run=run)
            return path
        with scratch_folder(path.parent) as scratch:
            first = tiles[0]
            if len(tiles) > 1:
                first = core.Raster(scratch / path.name, label="the joined tiles")
                core.composite(tiles, first.path, run=run)
            core.stack([first, *more], path, resampling=core.Resampling.SMOOTH, run=run)
        return path

    return prepare


def _added(path: Path, recipe: Recipe, work: Work) -> QgsRasterLayer:
    """Add a new image above the work's layers, in the colours of its first tile."""
    qgis_project = QgsProject.instance()
    taken = {each.name() for each in qgis_project.mapLayers().values()}
    options = QgsRasterLayer.LayerOptions()
    options.skipCrsValidation = True
    image = QgsRasterLayer(str(path), numbered(path.stem, taken), "gdal", options)
    with suppress(RuntimeError):  # The tile may have been removed meanwhile.
        renderer = recipe.tiles[0].renderer().clone()
        renderer.setAlphaBand(-1)
        if max(renderer.usesBands(), default=0) <= image.bandCount():
            image.setRenderer(renderer)
    root = qgis_project.layerTreeRoot()
    node = root.findLayer(work.image.id())
    while node is not None and node.parent() is not root:
        node = node.parent()
    qgis_project.addMapLayer(image, False)
    root.insertLayer(0 if node is None else root.children().index(node), image)
    return image


def _onto(image: QgsRasterLayer, work: Work) -> Callable[[Contents], Contents]:
    return sources.onto_image(sources.info_of(work.image), sources.info_of(image), image)


def _take_over(new: Work, old: Work, recipe: Recipe, contents: Contents) -> None:
    tiles, more = (() if recipe.is_one_layer else tuple(e.id() for e in own) for own in recipe)
    new.do(commands.inherit, contents, tell=False)
    settings = old.settings
    new.adjust(
        tiles=tiles,
        more_layers=more,
        field_size=settings.field_size,
        detail=settings.detail,
        zones=settings.zones,
        shown_as=settings.shown_as,
    )


def _named_as_in(later: Contents, classes: tuple[LabelClass, ...]) -> tuple[LabelClass, ...]:
    """Know classes again by their codes, if either work has renamed one since they were shared."""
    names = {each.name for each in classes}
    renamed = {each.code: each.name for each in later.classes if each.name not in names}
    return tuple(
        each if later.named(each.name) else each._replace(name=renamed.get(each.code, each.name))
        for each in classes
    )


def _changed_ground(
    before: core.Raster, after: core.Raster, folder: Path, run: core.Run
) -> Path | None:
    """Write where two images differ; None if they cannot be compared, as of two sensors."""
    Aligned.of(Scene.open(after), Scene.open(before).layout).require_overlap()
    with suppress(core.FieldwiseError):
        core.detect_change(before, after, folder / "changed.tif", run=run)
        return folder / "changed.tif"
    return None


def _holding_back(contents: Contents, changed: Path | None, run: core.Run) -> Contents:
    """Move the labels that are not known to lie on unchanged ground to those for review."""
    labels = contents.rows(TRAINING)
    trusted: dict[int, Row] = {}
    with suppress(core.FieldwiseError):  # No label has data on both dates.
        zones = contents.areas(TRAINING, "the labels")
        if changed and labels and (found := core.class_areas(changed, zones=zones, run=run).zones):
            same = found.shares[:, 0] * found.mapped_percent / 100
            trusted = dict(compress(labels.items(), same > 100 - _MOST_CHANGED))
    held = [*contents.rows(REVIEW).values(), *(labels[n] for n in labels if n not in trusted)]
    tables = {TRAINING: trusted, REVIEW: dict(enumerate(held, 1))}
    return replace(contents, tables={**contents.tables, **tables})
