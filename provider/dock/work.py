"""The one owner of the work on an image: its classes, labels, settings, files and history."""

from __future__ import annotations

import shutil
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsGeometry, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ... import core
from ...algorithms.common.layers import file_of, raster_of
from ...core.operations.editing.derived_map import classes_over, copy_map, open_own_map
from ...core.storage.outputs.staging import Outputs
from ...core.storage.work.contents import TRAINING, Change, Contents, LabelClass, is_of_change
from ...core.storage.work.files import (
    CHANGED_GROUND,
    EARLIER_MAP,
    EXISTING_MAP,
    RAW_MAP,
    OutputFile,
    pixel_digest,
    stamp_of,
    unused_path,
)
from ...core.storage.work.store import (
    Features,
    ImageInfo,
    Record,
    Store,
    find_training,
    table_style,
    with_points,
)
from . import commands, project, sources
from .layers import Layers, set_visible
from .worker import Worker, background, log

try:
    from qgis.PyQt.QtGui import QUndoCommand, QUndoStack
except ImportError:  # Before Qt6.
    from qgis.PyQt.QtWidgets import QUndoCommand, QUndoStack  # type: ignore[attr-defined, no-redef, unused-ignore]

# It works out a change, on the worker.
Plan = Callable[[Contents, core.Run], Change]
_SAVED = "Type each class, and then click its fields. The labels are saved in"
_COPIED = "The labels have been copied to"


class _Command(QUndoCommand):
    """The change that redoes or undoes a command, whichever is next.

    The files have it before the stack is told of it.
    """

    def __init__(self, work: Work, change: Change) -> None:
        super().__init__(change.text)
        self.change = change
        self._work = work

    def redo(self) -> None:
        before = self._work.contents
        self._work.contents = before.after(self.change)
        self.change = before.inverse(self.change)

    def undo(self) -> None:
        self.redo()


class Work(QObject):
    """It has no widgets. They send it commands, and show it anew when it has `changed`.

    A command returns at once, and is carried out in its turn. It is worked out and saved on a
    worker, and shows only when it is in the files. One that fails changes nothing, and says why.

    outputs: the maps, the model and the reports that have been made, by role.
    others: the training files of other works on the image, the newest first.
    notice: what the last command or failure has to tell.
    """

    changed = pyqtSignal()

    def __init__(self, image: QgsRasterLayer) -> None:
        super().__init__()
        self.image = image
        self.layers = Layers(image)
        self.settings = project.recalled_settings(image)
        self.contents = Contents()
        self.outputs: Mapping[str, OutputFile] = {}
        self.history = QUndoStack(self)
        self.others: list[Path] = []
        self.notice = ""
        self.is_closed = False
        self._store = Store()
        self._image_info = sources.info_of(image)
        self._checked: object = None
        self._folders = project.folders_for(image)
        self._selected = 0
        self._source_of_1_2 = ""
        self._warnings: set[str] = set()
        self._worker = self.new_worker()
        self._worker.start(self._open())

    @property
    def id(self) -> str:
        """It changes when the work starts again, or another takes its place."""
        return self._store.id

    @property
    def busy(self) -> bool:
        return self._worker.busy

    @property
    def training_file(self) -> Path | None:
        """The file beside which all others go; None until there is something to save."""
        return self._store.paths.get(TRAINING)

    @property
    def folder(self) -> Path:
        return self.training_file.parent if self.training_file else self._folders[0]

    @property
    def image_name(self) -> str:
        """The name of the image's layer, which unlike the layer any thread may read."""
        return self._image_info.name

    @property
    def inputs_digest(self) -> str:
        """What tells whether a map was made from the image and the training as they now are."""
        contents = self.contents
        digest = f"{self._image_info.digest} {contents.training_digest}"
        if self.existing is None:
            return digest
        # A class of that map can be merged or deleted, though it has no area.
        gone = sorted(contents.issued.keys() - {each.code for each in contents.classes})
        return f"{digest} {self.existing.sha256} {gone}"

    @property
    def existing(self) -> OutputFile | None:
        """The copy of the map that the work starts from."""
        return self.outputs.get(EXISTING_MAP)

    @property
    def can_train(self) -> bool:
        return len(self.contents.classes if self.existing else self.contents.counts) > 1

    @property
    def has_earlier_map(self) -> bool:
        return EARLIER_MAP in self.outputs

    @property
    def current(self) -> LabelClass | None:
        """The class that a click gives."""
        return self.contents.by_code.get(self._selected) or next(iter(self.contents.listed), None)

    @property
    def sample(self) -> str:
        """The table of the sample in hand; empty if there is none."""
        return self.sample_of(self.checks_change)

    @property
    def checks_change(self) -> bool:
        return self.has_earlier_map and self.settings.checks_change

    def samples_of(self, change: bool) -> list[str]:
        return [each for each in self.contents.samples if is_of_change(each) == change]

    def sample_of(self, change: bool) -> str:
        """Return the sample of the map or of its change that was chosen, or else the last."""
        samples = self.samples_of(change)
        return self.settings.sample if self.settings.sample in samples else ["", *samples][-1]

    def new_worker(self) -> Worker:
        """Make a worker whose warnings and failures become this work's notice."""
        worker = Worker()
        worker.warned.connect(self._warn)
        worker.failed.connect(self._add_notice)
        worker.ended.connect(self.changed)
        return worker

    def say(self, notice: str) -> None:
        self.notice = notice
        self.changed.emit()

    def adjust(self, **settings: Any) -> None:
        new = replace(self.settings, **settings)
        if new != self.settings and not self.is_closed:
            self.settings = new
            project.remember_settings(self.image, new)
            self.changed.emit()

    def then(self, action: Callable[[], object]) -> None:
        """Call something when the commands so far have been carried out."""

        async def call() -> None:
            if not self.is_closed:
                action()

        self._worker.start(call())

    def select(self, position: int) -> None:
        """Make the class at a position of the list the current one, for the clicks that follow."""

        async def select() -> None:
            if position >= len(self.contents.listed):
                raise core.FieldwiseError("No class has that key.")
            self._selected = self.contents.listed[position].code

        self._command(select)

    def add_class(self, name: str) -> None:
        async def add() -> None:
            await self._perform(lambda contents, _: commands.add_class(contents, name))
            self._selected = self.contents.classes[-1].code

        self._command(add)

    def label(self, table: str, find: Callable[[core.Run], QgsGeometry]) -> None:
        """Give the current class to the shape that a function finds, in the image's CRS."""

        def plan(contents: Contents, run: core.Run) -> Change:
            if (entry := self.current) is None:
                raise core.FieldwiseError("First type a class, such as water, and press Enter.")
            return commands.label(contents, table, find(run), entry.code)

        self.perform(plan, tell=False)

    def do(self, command: Callable[..., Change], *arguments: object, tell: bool = True) -> None:
        """Carry out one of `commands`."""
        self.perform(lambda contents, _: command(contents, *arguments), tell)

    def perform(self, plan: Plan, tell: bool = True) -> None:
        """Carry out a plan, and say what it did if asked to `tell`."""

        async def do() -> None:
            change = await self._perform(plan)
            if change and tell:
                self.notice = f"{change.text}. Undo takes that back. {self.notice}".strip()

        self._command(do)

    def undo(self, table: str = "") -> None:
        """Take back the last command; if a table is named, only one that edited that table."""

        async def undo() -> None:
            command = self.history.command(self.history.index() - 1)
            if isinstance(command, _Command) and table in ("", *command.change.edits):
                await self._apply(command.change, self.history.undo)
                self.notice = f"Undone: {command.text()}."

        self._command(undo)

    def redo(self) -> None:
        async def redo() -> None:
            if isinstance(command := self.history.command(self.history.index()), _Command):
                await self._apply(command.change, self.history.redo)
                self.notice = f"Done again: {command.text()}."

        self._command(redo)

    def start_from(self, layer: QgsVectorLayer, attribute: str) -> None:
        """Copy a layer's areas. With no class yet, take up all of an earlier work on this image."""
        read = sources.areas_of(layer, attribute, self.image)
        path = Path(file_of(layer))
        may_be_work = path.suffix == ".gpkg"
        layer_id = layer.id()

        async def start() -> None:
            if may_be_work and not self.contents.classes and await self._resume(path):
                return
            change = await self._perform(lambda c, run: commands.copy_areas(c, read(run)))
            done = f"{change.text} to" if change else "Its areas are already in"
            self.notice = f"{done} {self.training_file}. The layer itself is never changed."
            if not self.is_closed and layer_id not in [each.id() for each in self.layers.all()]:
                set_visible(layer_id, False)  # Or an area that is erased would seem to stay.

        self._command(start)

    def start_from_map(self, class_map: core.Raster, layer_id: str) -> None:
        """Copy any tool's map as the existing one, and add its classes."""

        async def start() -> None:
            await self._copy_map(class_map, EXISTING_MAP)
            self.adjust(existing=layer_id)
            self.notice = (
                f"The map starts from '{class_map.name}', which is never changed. Where the "
                "preview is wrong, click with the right class, on the Map page."
            )
            if not self.is_closed:
                set_visible(layer_id, False)  # It would hide the image.

        self._command(start)

    def start_from_earlier(
        self, class_map: core.Raster, image: QgsRasterLayer, changed: Path | None
    ) -> None:
        """Copy an earlier image's map to compare with, and to start from where it still holds."""
        image_id = image.id()
        image_file = file_of(image)

        def copy_changed(source: Path, _: core.Run) -> OutputFile:
            path = unused_path(self.folder, self.image_name, CHANGED_GROUND, ".tif")
            with Outputs([], log) as outputs:
                shutil.copyfile(source, outputs.file(path))
            return OutputFile.of(path)

        async def start() -> None:
            await self._copy_map(class_map, EXISTING_MAP, changed=changed)
            await self._copy_map(class_map, EARLIER_MAP, on_image=True)
            ground = (
                {CHANGED_GROUND: await background(partial(copy_changed, changed))}
                if changed
                else {}
            )
            self.keep(self._outputs_but(CHANGED_GROUND) | ground)
            self.adjust(existing="", earlier=image_id, earlier_file=image_file)

        self._start(start)

    def drop_existing_map(self) -> None:
        self.keep(self._outputs_but(EXISTING_MAP))
        self.notice = "The next map comes from your labels alone. To go back, choose the map again."

    def set_area(self, layer: QgsVectorLayer) -> None:
        """Copy a layer's selected polygons, or else all, as the study area."""
        read = sources.study_area_of(layer, self.image)
        layer_id = layer.id()

        async def set_area() -> None:
            if change := await self._perform(lambda c, run: commands.set_area(c, read(run))):
                self.notice = f"{change.text}. The next map keeps to it."
            if not self.is_closed:
                set_visible(layer_id, False)  # Its fill would hide the image.

        self._command(set_area)

    def resume(self, training: Path) -> None:
        """Go on with one of the `others`. This work stays in its files, and becomes one of them."""

        async def resume() -> None:
            if not await self._resume(training):
                raise core.FieldwiseError(f"'{training.name}' has been removed or replaced.")

        self._command(resume)

    def start_again(self) -> None:
        """Begin with no class, in new files. The old ones stay as they are."""
        self._command(lambda: self._replace(Store(), Record(self._image_info, Contents(), {})))

    def add_sample(self, points: Features, table: str, earlier: Sequence[int]) -> None:
        """Keep a new sample beside any others, or one that has grown from a table's `earlier` ids.

        It has no new answers, and so needs no undoing.
        """

        async def add() -> None:
            await self._become(with_points(self.contents, table, points, earlier))
            self.adjust(sample=table)

        self._start(add)

    def keep(self, outputs: Mapping[str, OutputFile]) -> None:
        """Take these as the files that have been made from the labels."""
        self.outputs = outputs
        self._start(lambda: self._become(self.contents))

    def save(self) -> None:
        """See that the work has files of its own, as one of version 1.2 has not at first."""
        self._command(lambda: self._become(self.contents))

    def refresh(self) -> None:
        """Take in whatever QGIS's own tools or another program have changed."""
        if not self.busy and (self._store.is_stale or self._image_state() != self._checked):
            self._worker.start(self._catch_up())

    def close(self) -> None:
        """Let go of the project. The commands that still wait are saved all the same."""

        async def forget() -> None:
            self.history.clear()

        self.is_closed = True
        self._start(forget)

    def _outputs_but(self, role: str) -> dict[str, OutputFile]:
        return {other: each for other, each in self.outputs.items() if other != role}

    def _command(self, task: Callable[[], Awaitable[object]]) -> None:
        self.notice = ""
        self._start(task)

    def _start(self, task: Callable[[], Awaitable[object]]) -> None:
        async def run() -> None:
            await self._catch_up()
            await task()

        self._worker.start(run())

    async def _perform(self, plan: Plan) -> Change | None:
        """Work out a change, and carry it out if it changes anything."""
        contents = self.contents
        change = await background(partial(plan, contents))
        if change.classes == contents.classes and not change.edits:
            return None
        await self._apply(change, partial(self.history.push, _Command(self, change)))
        return change

    async def _copy_map(self, class_map: core.Raster, role: str, **options: Any) -> None:
        """Add a map's classes, and keep a copy of it that has their codes."""
        if self.is_closed:
            raise core.Cancelled
        image = raster_of(self.image, styled=False)
        legend = await background(partial(classes_over, class_map, image))
        replaced = None if RAW_MAP in self.outputs else self.outputs.get(role)

        def add_classes(contents: Contents, _: core.Run) -> Change:
            former = replaced and replaced.is_intact() and open_own_map(replaced.path).legend.codes
            return commands.add_classes(contents, legend, former or ())

        if not await self._perform(add_classes):
            await self._become(self.contents)
        by_code = self.contents.by_code
        own = (by_code[self.contents.code_of(commands.name_of(each))] for each in legend)
        classes = [core.MapClass(each.code, each.name, each.colour) for each in own]

        def copy(run: core.Run) -> OutputFile:
            path = unused_path(self.folder, self.image_name, role, ".tif")
            copy_map(class_map, image, classes, path, run, **options)
            return OutputFile.of(path, class_map.name)

        copied = await background(copy)
        self.keep({**self.outputs, role: copied})

    async def _apply(self, change: Change, tell_history: Callable[[], None]) -> None:
        before = self.contents
        await self._save(before.after(change))
        tell_history()
        self._show(before)

    async def _become(self, contents: Contents) -> None:
        """Save some contents and take them on, outside the history."""
        before = self.contents
        await self._save(contents)
        self.contents = contents
        self._show(before)

    async def _save(self, contents: Contents) -> None:
        if not self.is_closed:
            self.layers.require_no_edits(only_adding=contents.extends(self.contents))
            self._folders = project.folders_for(self.image)
        is_first = self.training_file is None
        old = Record(self._image_info, self.contents, self.outputs)
        new = old._replace(contents=contents)
        await background(lambda _: self._store.save(new, old, self._folders))
        if is_first:
            had_labels = any(old.contents.tables.values())
            saved = _COPIED if had_labels else _SAVED
            self.notice = f"{saved} {self.training_file}. {self.notice}".strip()

    def _show(self, before: Contents) -> None:
        """Bring the layers and the project up to date with the contents."""
        if self.is_closed:
            return
        contents = self.contents
        for table, path in self._store.paths.items():
            is_new = self.layers.paths.get(table) != path
            is_edited = contents.tables.get(table) is not before.tables.get(table)
            if is_new or is_edited or contents.classes != before.classes:
                self.layers.show_table(
                    table, path, table_style(table, contents), is_new or is_edited
                )
        if self.training_file and (layer := self.layers.of(TRAINING)) is not None:
            project.remember_training(self.image, self.id, layer)
            set_visible(self._source_of_1_2, False)
            self._source_of_1_2 = ""

    async def _open(self) -> None:
        if self.is_closed:
            return
        work_id, paths = project.recalled_training(self.image)
        old = None if work_id else sources.work_of_1_2(self.image)
        self._image_info = await self._present_image()
        found = await background(lambda _: find_training(self._folders, self._image_info))
        # A project that was not saved after its first label does not know of the file.
        unsaved = [path for path in found if found[path].layer_id == self._image_info.layer_id]

        def read(run: core.Run) -> Record | None:
            for path in [*paths, *unsaved]:
                if record := self._store.open(path, work_id):
                    return record
            return old and Record(self._image_info, *old.read(run))

        record = await background(read)
        self.others = [path for path in found if path != self.training_file]
        if record is None:
            if paths:
                self.notice = (
                    f"The labels in '{paths[-1].name}' cannot be found. Add that file to the "
                    "project, and start from it on the Image page."
                )
            return
        self.layers.paths = dict(old.own if old else self._store.found)
        self._source_of_1_2 = old.source if old else ""
        self._take_up(record)
        self._show(Contents())
        if lost := ", ".join(f"'{each.name}'" for each in self._store.missing.values()):
            self.notice = f"The dock cannot find {lost}, and goes on without what was in it."
        elif self.training_file and unsaved and unsaved[0] != self.training_file:
            self.notice = f"{unsaved[0]} has newer labels. See Other labels, on the Image page."
        await self._catch_up()

    async def _resume(self, training: Path) -> bool:
        """Take up another work on this image; if it is a backup, then in new files."""
        store = Store()
        record = await background(lambda _: store.open(training))
        if record is None or not record.image.is_of(self._image_info):
            return False
        if TRAINING not in store.paths or training.parent not in self._folders:
            store = Store()
            read_only = {role: each._replace(own=False) for role, each in record.outputs.items()}
            record = record._replace(outputs=read_only)
        await self._replace(store, record)
        self.notice = f"The earlier work goes on, with its labels in {self.training_file}."
        await self._catch_up()
        return True

    async def _replace(self, store: Store, record: Record, kept: Collection[str] = ()) -> None:
        """Put another work in this one's place. The `kept` roles' layers turn to its files."""
        if self.contents.classes and self.training_file is None:
            await self._become(self.contents)  # Or a work of version 1.2 could not be gone back to.
        if not self.is_closed:
            self.layers.require_no_edits(only_adding=False)
            self.layers.abandon(kept)
        others = [self.training_file, *self.others]
        self.others = [each for each in others if each and each != store.paths.get(TRAINING)]
        self._store = store
        self._take_up(record)
        self.history.clear()
        if not self.contents.is_empty:
            await self._become(self.contents)
        if not self.is_closed:
            self.layers.set_visible(TRAINING, True)

    def _take_up(self, record: Record) -> None:
        self._image_info, self.contents, self.outputs = record
        self._checked = None

    async def _catch_up(self) -> None:
        """Take in what has happened to the files and the image, before anything else is done."""
        if self._store.is_stale:
            await self._follow_files()
        if self._image_state() != self._checked:
            await self._follow_image()

    async def _follow_files(self) -> None:
        had = dict(self._store.paths)
        known = Record(self._image_info, self.contents, self.outputs)
        found = await background(lambda _: self._store.reread(known))
        if self.outputs is known.outputs:  # Or else a map has been made meanwhile.
            self.outputs = found.outputs
        self._take_in(found.contents)
        if lost := [had[table].name for table in had.keys() - self._store.paths.keys()]:
            await self._become(self.contents)
            self.notice = (
                f"'{lost[0]}' was removed or replaced, so the labels have been saved again in "
                f"{self.folder}."
            )

    def _take_in(self, found: Contents) -> None:
        """Make what others did to the labels a command, so that even a restore can be undone."""
        before = self.contents
        if found is before:
            return
        self.notice = ""
        if found.tables.keys() - before.tables.keys():
            self.history.clear()  # A file is back, whose classes an undo could take away.
            self.contents = found
        else:
            self.contents = found.after(found.change_to(before, ""))
            change = self.contents.change_to(found, "Changes made outside the dock")
            if change.edits or change.classes != before.classes:
                self.history.push(_Command(self, change))
            if gone := sum(row is None for rows in change.edits.values() for row in rows.values()):
                labels = commands.counted(gone, "label")
                self.notice = f"Something outside the dock removed {labels}. Undo takes that back."
        self._show(before)

    async def _follow_image(self) -> None:
        state = self._image_state()
        old = self._image_info
        new = await self._present_image() if state else old
        if (
            self.is_closed
            or self.contents.is_empty
            or (old.has_crs_of(new) and old.has_pixels_of(new))
        ):
            self._image_info = new
        else:
            move = partial(sources.onto_image(old, new, self.image), self.contents)
            contents = await background(lambda _: move())
            await self._replace(Store(), Record(new, contents, {}), contents.tables)
            self.notice = (
                "The image has another file or CRS, so its map must be made again. The work goes "
                f"on in '{Path(self.training_file or '').name}', and the older files stay."
            )
        self._checked = state

    def _image_state(self) -> object:
        """Return what changes with the image or its layer; None while there is nothing to read."""
        if self.is_closed or not self.image.isValid():
            return None
        return sources.info_of(self.image), stamp_of(Path(file_of(self.image)))

    async def _present_image(self) -> ImageInfo:
        info = sources.info_of(self.image)
        raster = raster_of(self.image, styled=False)
        return info._replace(digest=await background(lambda _: pixel_digest(raster)))

    def _add_notice(self, notice: str) -> None:
        """Say something more, since a failure may follow from what has just been said."""
        if notice not in self.notice:
            self.notice = f"{self.notice} {notice}".strip()

    def _warn(self, warning: str) -> None:
        """Give each warning once, though every training repeats it."""
        if warning not in self._warnings:
            self._warnings.add(warning)
            log(warning)
            self.notice = self.notice or warning
