"""The long jobs on a work: making its map, deriving the one that is shown, and assessing that."""

from __future__ import annotations

import hashlib
import secrets
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessing, QgsProcessingContext, QgsProject
from qgis.gui import QgsGui
from qgis.PyQt.QtCore import QObject, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices

from ... import core
from ...algorithms.common.download import download
from ...algorithms.common.layers import raster_of
from ...core.errors import OtherSample
from ...core.methods.pretrained.backbones import BACKBONES
from ...core.operations.assessment.strata import measure_classes
from ...core.operations.editing.derived_map import derive_map, open_own_map
from ...core.run import Downloader, Job
from ...core.storage.formats.sample import LABEL
from ...core.storage.weights import weights_file
from ...core.storage.work.contents import (
    CORRECTIONS,
    STUDY_AREA,
    TRAINING,
    Contents,
    LabelClass,
    is_of_change,
    new_sample_table,
)
from ...core.storage.work.files import (
    ACCURACY,
    CHANGE,
    CHANGE_ACCURACY,
    CHANGE_REPORT,
    CHANGE_TABLE,
    CHANGED_GROUND,
    CONFIDENCE,
    EARLIER_MAP,
    MAP,
    MODEL,
    RAW_MAP,
    SCORE,
    OutputFile,
    move_map,
    scratch_folder,
    unused_path,
)
from ...core.storage.work.store import CODE, Features, read_features
from .sources import copied_map, training_of
from .work import Work
from .worker import Result, Task, background

_REPORTS = (SCORE, ACCURACY, CHANGE_REPORT, CHANGE_ACCURACY)
_ENDINGS = {MODEL: ".json", CHANGE_TABLE: ".csv", **dict.fromkeys(_REPORTS, ".html")}
_DOWNLOADING = "Downloading the network"


class Mapper(QObject):
    """Does one job at a time, while the labelling goes on.

    The map that is shown is the raw one with the present classes and corrections. It is derived
    again whenever one of those changes, and before anything is made from it.

    activity: the job that the user is waiting for, and `percent` how far it is; or empty.
    remark: the last thing that the job has said, such as the time that is left.
    weights: the pretrained network's file, once it is known to be there.
    `made` says which map is new. `handed_over` gives another image to turn to, a function to call
    with its mapper, and whether it is this image joined to others.
    """

    made = pyqtSignal(str)
    handed_over = pyqtSignal(object, object, bool)

    def __init__(self, work: Work) -> None:
        super().__init__()
        self.work = work
        self.activity = ""
        self.percent = 0
        self.remark = ""
        self.weights: Path | None = None
        self._waiting: Callable[[], Task] | None = None
        self._inputs: object = None
        self._measured: tuple[OutputFile, core.ClassAreas] | None = None
        self._worker = work.new_worker()
        self._worker.progressed.connect(self._on_progress)
        self._worker.informed.connect(self._on_remark)
        work.changed.connect(self._follow)
        if work.settings.pretrained:
            self._worker.start(self._fetch_weights(_refuse_download))

    @property
    def busy(self) -> bool:
        return self._waiting is not None or self._worker.busy

    @property
    def has_map(self) -> bool:
        return {RAW_MAP, MAP} <= self.work.outputs.keys()

    @property
    def is_behind(self) -> bool:
        """Whether the training or the image has changed since the map was made."""
        raw = self.work.outputs.get(RAW_MAP)
        return raw is not None and raw.made_from not in ("", self.work.inputs_digest)

    @property
    def hectares(self) -> dict[LabelClass, float]:
        """The area of each class in the map that is shown, and of any unclassified pixels.

        It is empty with no map, or one with no CRS.
        """
        sums: dict[LabelClass, float] = defaultdict(float)
        if self.has_map and self._measured and self._measured[1].hectares is not None:
            areas = self._measured[1]
            for each, size in zip(areas.entries, areas.sizes):
                entry = self.work.contents.by_code.get(each.code) if each in areas.legend else None
                sums[entry or LabelClass(each.code, each.name, each.colour)] += size
        return dict(sums)

    def update_map(self) -> None:
        """See that the map's file is still the one that was derived, and else derive it again."""
        self._worker.start(self._update())

    def make_map(self) -> None:
        self.begin("Making the map", self._make)

    def map_change(self) -> None:
        async def compare() -> None:
            await self._change_map()
            self.work.adjust(checks_change=True)
            self.made.emit(CHANGE)
            self.open_report(CHANGE_REPORT)

        self.begin("Comparing the dates", compare)

    def draw_sample(self, then: Callable[[], object]) -> None:
        table = new_sample_table(self.work.checks_change)
        self.begin("Drawing a sample", lambda: self._draw(table, self.work.settings.points, then))

    def add_points(self, count: int, then: Callable[[], object]) -> None:
        self.begin("Adding points", lambda: self._draw(self.work.sample, count, then))

    def assess(self) -> None:
        self.begin("Writing the report", self._assess)

    def use_network(self, wanted: bool) -> None:
        """Turn the pretrained network on or off. Only this ever starts its download."""
        if wanted and self.weights is None:
            self.activity = self.activity or _DOWNLOADING
            self._worker.start(self._fetch_weights(download))
        elif not wanted and self.activity == _DOWNLOADING:
            self.cancel()
        self.work.adjust(pretrained=wanted)

    def open_report(self, role: str) -> None:
        report = self.work.outputs.get(role)
        if report is None or not report.path.is_file():
            raise core.FieldwiseError("That report is gone. Make the map again.")
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(report.path)))
        self.work.say(f"The report opens in your browser. It is saved as {report.path}")

    def cancel(self) -> None:
        self._worker.cancel()
        self._waiting = None
        self._inputs = None  # A derivation may have been among the tasks.
        if self.weights is None:
            self.work.adjust(pretrained=False)

    def begin(self, activity: str, job: Callable[[], Task], needs_files: bool = True) -> None:
        """Begin a job once the clicks before it are saved."""

        def begin() -> None:
            # If there are no files, saving has said why.
            if self._waiting is job and (self.work.training_file or not needs_files):
                self._worker.start(job())
            self._waiting = None

        if not self.activity:
            self.work.layers.require_no_edits(only_adding=False)
            self.activity = activity
            self._waiting = job
            if needs_files:
                self.work.save()
            self.work.then(begin)

    def _on_progress(self, percent: int) -> None:
        if self.activity:
            self.percent = percent
            self.work.changed.emit()

    def _on_remark(self, remark: str) -> None:
        self.remark = remark
        self.work.changed.emit()

    def _follow(self) -> None:
        work = self.work
        if not self.busy:
            self.activity = self.remark = ""
            self.percent = 0
        raw = work.outputs.get(RAW_MAP)
        inputs = raw, work.contents.classes, work.contents.rows(CORRECTIONS), work.training_file
        if inputs != self._inputs and not work.is_closed:
            self._inputs = inputs
            self.update_map()

    async def _background(self, function: Callable[[core.Run], Result]) -> Result:
        """Do something in the background, and stop if the work has given way to another by then."""
        work_id = self.work.id
        result = await background(function)
        if self.work.id != work_id:
            raise core.Cancelled
        return result

    async def _write(self, write: Callable[[core.Run], dict[str, OutputFile]]) -> None:
        """Write some files, and keep note of them though a cancel comes just as they are done."""
        work_id = self.work.id
        made: dict[str, OutputFile] = {}
        try:
            await self._background(lambda run: made.update(write(run)))
        finally:
            if made and self.work.id == work_id:
                self.work.keep({**self.work.outputs, **made})

    def _path_for(self, role: str, reuse: bool = True) -> Path:
        """Return the older file of a role if nothing is lost with it, and else a new name."""
        old = self.work.outputs.get(role)
        if reuse and old and old.path.parent == self.work.folder and old.is_replaceable():
            return old.path
        return unused_path(self.work.folder, self.work.image_name, role, _ENDINGS.get(role, ".tif"))

    async def _fetch_weights(self, fetch: Downloader) -> None:
        try:
            if self.work.settings.pretrained:  # It may have been turned off while this waited.
                self.weights = await background(
                    lambda run: weights_file(
                        BACKBONES[0].weights, None, Job(replace(run, download=fetch))
                    )
                )
        finally:
            if self.weights is None:
                self.work.adjust(pretrained=False)

    async def _make(self) -> None:
        work = self.work
        image = raster_of(work.image, styled=False)
        contents = work.contents
        settings = work.settings
        inputs = work.inputs_digest
        existing = work.existing

        def make(run: core.Run) -> dict[str, OutputFile]:
            paths = {role: self._path_for(role) for role in (RAW_MAP, CONFIDENCE, MODEL, SCORE)}
            with scratch_folder(work.folder) as folder:
                training, existing_map, area = training_of(contents, existing, work.image_name)
                core.autoclassify(
                    image,
                    training,
                    paths[RAW_MAP],
                    existing_map=_recoded(existing_map, contents, folder, run)
                    if existing_map
                    else None,
                    area=area,
                    detail=settings.detail,
                    pretrained=settings.pretrained,
                    weights=self.weights if settings.pretrained else None,
                    confidence=paths[CONFIDENCE],
                    model=paths[MODEL],
                    report=paths[SCORE],
                    run=run,
                )
            return {r: OutputFile.of(path, inputs) for r, path in paths.items()}

        _add_to_history(work)
        await self._write(make)
        await self._update()
        self.made.emit(MAP)

    async def _draw(self, table: str, count: int, then: Callable[[], object]) -> None:
        """Draw so many points for the sample in a table, which may be a new one."""
        shown = await (self._change_map() if is_of_change(table) else self.shown_map())
        contents = self.work.contents
        confidence = self.work.outputs.get(CONFIDENCE)

        def draw(run: core.Run) -> Features:
            with scratch_folder(self.work.folder) as folder:
                path = folder / "sample.gpkg"
                core.sample_points(
                    shown,
                    path,
                    count=len(contents.rows(table)) + count,
                    confidence=confidence.path if confidence and confidence.is_intact() else None,
                    earlier=contents.areas(table, "the sample") if contents.rows(table) else None,
                    seed=secrets.randbelow(10**6),
                    run=run,
                )
                return read_features(path)

        try:
            points = await self._background(draw)
        except OtherSample as error:
            raise core.FieldwiseError(
                "The map has changed since this sample was drawn, so no points can be added. "
                "Report still works with it. Undo the changes, or draw a new sample."
            ) from error
        self.work.add_sample(points, table, list(contents.rows(table)))
        self.work.then(then)

    async def _assess(self) -> None:
        sample = self.work.sample
        shown = await (self._change_map() if is_of_change(sample) else self.shown_map())
        contents = self.work.contents
        role = CHANGE_ACCURACY if is_of_change(sample) else ACCURACY

        def assess(run: core.Run) -> dict[str, OutputFile]:
            path = self._path_for(role)
            points = contents.areas(sample, f"{self.work.image_name} reference points")
            core.accuracy(shown, points, report=path, run=run)
            return {role: OutputFile.of(path)}

        await self._write(assess)
        self.open_report(role)

    async def _change_map(self) -> core.Raster:
        """Return the map of change, which is made again if the map of either date has changed."""
        work = self.work
        after = await self.shown_map()
        contents = work.contents
        earlier = work.outputs[EARLIER_MAP]
        before = await self._background(lambda _: copied_map(contents, earlier))
        if before is None:
            raise core.FieldwiseError("All the classes of the earlier map have been deleted.")
        ground = work.outputs.get(CHANGED_GROUND)
        changed = None if ground is None else core.Raster(ground.path, label="the changed ground")
        inputs = repr(
            (earlier.sha256, before.classes, work.outputs[MAP].sha256, ground and ground.sha256)
        )
        inputs = hashlib.sha256(inputs.encode()).hexdigest()
        if not await self._is_current(inputs, CHANGE, CHANGE_REPORT, CHANGE_TABLE):
            with scratch_folder(work.folder) as folder:

                def compare(run: core.Run) -> dict[str, OutputFile]:
                    table, report = map(self._path_for, (CHANGE_TABLE, CHANGE_REPORT))
                    core.map_change(
                        before,
                        after,
                        folder / "map.tif",
                        changed=changed,
                        table=table,
                        report=report,
                        run=run,
                    )
                    return {
                        CHANGE_TABLE: OutputFile.of(table, inputs),
                        CHANGE_REPORT: OutputFile.of(report, inputs),
                    }

                await self._write(compare)
                await self._put_in_place(folder / "map.tif", CHANGE, inputs, Path(after))
        work.layers.show_change(work.outputs[CHANGE].path, inputs)
        return core.Raster(work.outputs[CHANGE].path, label=f"{work.image_name} change")

    async def shown_map(self) -> core.Raster:
        await self._update()
        if not self.has_map:
            raise core.FieldwiseError("Make the map first.")
        return core.Raster(self.work.outputs[MAP].path, label=f"{self.work.image_name} class map")

    async def _update(self) -> None:
        work = self.work
        if CHANGE in work.outputs:
            work.layers.paths.setdefault(CHANGE, work.outputs[CHANGE].path)
        # A work of version 1.2 shows its old map until it has files of its own.
        if RAW_MAP in work.outputs and work.training_file:
            await self._derive(work.outputs[RAW_MAP], work.contents)
        shown = work.outputs.get(MAP)
        if self.has_map and shown and not (self._measured and self._measured[0] == shown):
            areas = await self._background(
                lambda run: measure_classes(open_own_map(shown.path), Job(run))
            )
            self._measured = shown, areas

    async def _derive(self, raw: OutputFile, contents: Contents) -> None:
        work = self.work
        if not await self._background(lambda _: raw.is_intact()):
            work.keep({role: each for role, each in work.outputs.items() if role != RAW_MAP})
            raise core.FieldwiseError(
                f"'{raw.path.name}' has been removed or changed, so the map cannot follow its "
                "classes and corrections. Make the map again."
            )
        classes, inputs = await self._background(lambda _: _inputs_of_map(raw, contents))
        if not await self._is_current(inputs, MAP):
            corrections = partial(contents.areas, CORRECTIONS, "corrections")
            legend = {c: core.MapClass(e.code, e.name, e.colour) for c, e in classes.items()}
            with scratch_folder(work.folder) as folder:
                new = folder / "map.tif"
                await self._background(
                    lambda run: derive_map(raw.path, legend, corrections(), new, run)
                )
                await self._put_in_place(new, MAP, inputs, raw.path)
        shown = [each for each in contents.listed if each in classes.values()]
        work.layers.show_map(work.outputs[MAP].path, shown)

    async def _is_current(self, inputs: str, *roles: str) -> bool:
        """Say whether some files were made from these inputs, and are still as they were then."""
        files = [self.work.outputs.get(role) for role in roles]
        return await self._background(
            lambda _: all(each and each.made_from == inputs and each.is_intact() for each in files)
        )

    async def _put_in_place(self, new_map: Path, role: str, inputs: str, stand_in: Path) -> None:
        def moved() -> Path:
            with suppress(OSError):  # On Windows, another program may have the older map open.
                move_map(new_map, path := self._path_for(role))
                return path
            move_map(new_map, path := self._path_for(role, reuse=False))
            return path

        with self.work.layers.without(role, stand_in):
            await self._write(lambda _: {role: OutputFile.of(moved(), inputs)})


def _inputs_of_map(raw: OutputFile, contents: Contents) -> tuple[dict[int, LabelClass], str]:
    """Return the class of each code that the map shows, and a digest of all that it depends on."""
    corrections = [(row.geometry, row.code) for row in contents.rows(CORRECTIONS).values()]
    codes = {*open_own_map(raw.path).legend.codes, *(code for _, code in corrections)}
    classes = {code: each for code, each in sorted(contents.by_code.items()) if code in codes}
    if not classes:
        raise core.FieldwiseError("All the classes of the map have been deleted.")
    return classes, hashlib.sha256(repr((raw.sha256, classes, corrections)).encode()).hexdigest()


def _recoded(copy: core.Raster, contents: Contents, folder: Path, run: core.Run) -> core.Raster:
    """Give merged classes the code of the one that took them, which it keeps after an undo."""
    classes = {code: contents.by_code[code] for code in copy.classes}
    if all(code == each.code for code, each in classes.items()):
        return copy
    legend = {code: core.MapClass(e.code, e.name, e.colour) for code, e in classes.items()}
    derive_map(copy.path, legend, core.Areas(()), folder / "existing.tif", run)
    return core.Raster(folder / "existing.tif", label=copy.label)


def _refuse_download(url: str, receive: Callable[[bytes], None]) -> None:
    raise core.FieldwiseError(
        "This work used the pretrained network, which is not on this computer. To download it, "
        "tick it again under More settings."
    )


def _add_to_history(work: Work) -> None:
    """Record the run of the toolbox that gives the same raw map."""
    algorithm = QgsApplication.processingRegistry().algorithmById("fieldwise:autoclassify")
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    training = work.layers.of(TRAINING)
    parameters = {
        "INPUT": work.image.id(),
        "TRAINING": str(work.training_file) if training is None else training.id(),
        "FIELD": CODE,
        "NAME_FIELD": LABEL,
        "EXISTING_MAP": str(work.existing.path) if work.existing else None,
        "AREA": str(work.layers.paths[STUDY_AREA]) if work.contents.rows(STUDY_AREA) else None,
        "DETAIL": work.settings.detail,
        "PRETRAINED": work.settings.pretrained,
        "OUTPUT": QgsProcessing.TEMPORARY_OUTPUT,
    }
    if not work.contents.counts:
        parameters |= dict.fromkeys(("TRAINING", "FIELD", "NAME_FIELD"))
    command = algorithm.asPythonCommand(parameters, context)
    if hasattr(QgsGui, "historyProviderRegistry"):  # From QGIS 3.24.
        entry = {
            "algorithm_id": algorithm.id(),
            "parameters": algorithm.asMap(parameters, context),
            "python_command": command,
        }
        QgsGui.historyProviderRegistry().addEntry("processing", entry)
    else:
        from processing.core.ProcessingLog import ProcessingLog

        ProcessingLog.addToLog(command)
