"""What each widget and each key of the dock does."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qgis.core import Qgis, QgsMapLayer, QgsMessageLog, QgsRasterLayer
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, pyqtBoundSignal
from qgis.PyQt.QtWidgets import QAbstractButton

from ...algorithms.common.layers import file_of
from ...core import FieldwiseError
from .advice import about_image, missing_for_a_label, next_step
from .assessing import assess, draw_sample, open_report
from .checking import Checker, points_left
from .classes import LabelClass
from .correcting import open_corrections, rename_in_outputs
from .final_map import FinalMap, raw_file
from .improving import Contradictions, Suggestions
from .inputs import Inputs
from .keys import CLASS_KEYS, Keys
from .label_tool import Mode
from .labelling import Labelling
from .panel import Panel
from .state import Role, is_visible, output_of, recalled, remember, set_visible
from .stepping import Stepper
from .tasks import AlgorithmRunner

Action = Callable[[], object]
_ANOTHER_SAMPLE = (
    "Draw a new sample? The one that you have begun also assesses a newer map of this image. It "
    "stays in the project, and counts again if you remove the new one."
)


class Controller(QObject):
    """Joins the panel, the keys and the canvas to the steps of the work."""

    def __init__(self, canvas: QgsMapCanvas, panel: Panel) -> None:
        super().__init__()
        self.panel = panel
        self.inputs = Inputs(canvas)
        self.labelling = Labelling(canvas, self.inputs, self._class_to_label)
        self.runner = AlgorithmRunner()
        self.final_map = FinalMap(canvas, self.runner)
        self.stepper: Stepper | None = None
        self._canvas = canvas
        self._keys = Keys(canvas, self.labelling.tool, self._key_actions)
        self._notice = ""
        self._question = ""
        self._warnings: set[str] = set()
        self._connect_parts()
        self._connect_panel()

    def restore(self) -> None:
        """Take up the work where the project left it."""
        self._notice = ""
        self._warnings.clear()
        self.panel.restore_settings(recalled("settings"))
        self.inputs.restore()
        self._apply_settings()
        if self.inputs.training:
            self._use_tool(Mode.FIELD)

    def let_go(self, patiently: bool = False) -> None:
        self.inputs.let_go(patiently)
        self._canvas.unsetMapTool(self.labelling.tool)

    def remove(self) -> None:
        self.let_go(patiently=True)
        self.runner.cancel_and_wait()
        self._keys.remove()
        self.labelling.remove()
        self.inputs.overlay.remove()

    def choose_image(self, image: QgsRasterLayer | None) -> None:
        if image is not self.inputs.image:
            self.inputs.choose_image(image)
            self._say(about_image(self.inputs))

    def on_removing(self, layer_ids: list[str]) -> None:
        if (corrections := self.labelling.corrections) and corrections.layer.id() in layer_ids:
            self._stop_correcting()
        if self.stepper and self.stepper.uses_any(layer_ids):
            self._stop_stepping()
        self.inputs.on_removing(layer_ids)

    def on_crs_changed(self) -> None:
        self.labelling.tool.abandon()
        self.inputs.on_view_changed()
        if self.stepper:
            self.stepper.begin()

    def _connect_parts(self) -> None:
        inputs = self.inputs
        tool = self.labelling.tool
        inputs.leaving.connect(self._stop_stepping)
        inputs.leaving.connect(self._stop_correcting)
        inputs.renamed.connect(lambda old, new: rename_in_outputs(inputs.image, old, new))
        inputs.changed.connect(self._on_inputs_changed)
        inputs.labelled.connect(self._resume_labelling)
        inputs.trained.connect(self._on_trained)
        inputs.progressed.connect(self.panel.state.setText)
        inputs.failed.connect(self._stop_improving)
        for part in (inputs, self.labelling, self.runner):
            part.failed.connect(self._say)
        for part in (inputs, self.runner):
            part.warned.connect(self._warn)
        self.runner.changed.connect(self.refresh)
        self.runner.progressed.connect(self.panel.show_progress)
        self.final_map.made.connect(self._show_map)
        tool.hovered.connect(self._take_keys)
        tool.resized.connect(self.panel.step_size)

    def _connect_panel(self) -> None:
        panel = self.panel
        inputs = self.inputs
        buttons: dict[QAbstractButton, Action] = {
            panel.new_training: self._make_training,
            panel.add_attribute: inputs.add_attribute,
            panel.fields: partial(self._use_tool, Mode.FIELD),
            panel.polygon: partial(self._use_tool, Mode.POLYGON),
            panel.erase: partial(self._use_tool, Mode.ERASE),
            panel.undo: self._undo,
            panel.redo: self._redo,
            panel.next: self._suggest,
            panel.review: self._review,
            panel.make_map: self._make_map,
            panel.correct: self._toggle_correcting,
            panel.map_report: lambda: self._open(raw_file(self._class_map).with_suffix(".html")),
            panel.map_polygons: lambda: self.final_map.offer_polygons(self._class_map),
            panel.cancel: self.runner.cancel,
            panel.draw: self._draw_sample,
            panel.resume: self._check,
            panel.report: lambda: assess(self.runner, self._class_map, self._sample, self._open),
            panel.accept: partial(self._press, "Enter"),
            panel.skip: partial(self._press, "X"),
            panel.back: partial(self._press, "B"),
            panel.stop: self._stop_stepping,
        }
        for button, action in buttons.items():
            button.clicked.connect(lambda _, action=action: self._attempt(action))
        self._on(panel.image.activated, lambda _: self.choose_image(panel.image.currentLayer()))
        self._on(
            panel.training.activated,
            lambda _: inputs.choose_training(panel.training.currentLayer()),
        )
        self._on(
            panel.attribute.activated,
            lambda _: inputs.choose_training(inputs.layer, panel.attribute.currentText()),
        )
        self._on(panel.new_class.returnPressed, self._add_class)
        self._on(panel.classes.picked, self._pick)
        self._on(panel.classes.renamed, partial(self._edit, "rename"))
        self._on(panel.classes.recoloured, partial(self._edit, "recolour"))
        self._on(panel.classes.merged, partial(self._edit, "merge"))
        self._on(panel.classes.deleted, partial(self._edit, "delete"))
        panel.preview.toggled.connect(self._on_preview_toggled)
        panel.adjusted.connect(self._apply_settings)

    def _on(self, signal: pyqtBoundSignal, action: Callable[..., object]) -> None:
        signal.connect(lambda *arguments: self._attempt(partial(action, *arguments)))

    def _attempt(self, action: Action) -> None:
        """Do what the user asked for, and say so if it cannot be done."""
        self._notice = ""
        try:
            action()
        except FieldwiseError as error:
            self._notice = str(error)
        self.refresh()

    def _on_inputs_changed(self) -> None:
        if not self.inputs.can_train:
            self._stop_improving()
        self.refresh()

    def _on_trained(self) -> None:
        if self.stepper:
            self.stepper.on_model_changed()
        self.refresh()

    # Classes, labels and the preview.

    def _make_training(self) -> None:
        self.inputs.make_training()
        path = file_of(self.inputs.layer)
        self._notice = f"Type each class, and then click its fields. Labels are saved in {path}"

    def _add_class(self) -> None:
        if name := self.panel.new_class.text().strip():
            if self.inputs.layer is None:
                self._make_training()
            if self.inputs.training is None:
                raise FieldwiseError(missing_for_a_label(self.inputs))
            entry = self.inputs.training.add_class(name)
            self.panel.new_class.clear()
            self.refresh()
            self.panel.classes.select(entry)
            self._canvas.setMapTool(self.labelling.tool)
            self.panel.new_class.setFocus()

    def _edit(self, method: str, *arguments: object) -> None:
        self.inputs.finish_clicks()
        if self.inputs.training:
            getattr(self.inputs.training, method)(*arguments)

    def _undo(self) -> None:
        self.inputs.finish_clicks()
        if self.labelling.training:
            self.labelling.training.undo()

    def _redo(self) -> None:
        if self.labelling.training:
            self.labelling.training.redo()

    def _pick(self, entry: LabelClass) -> None:
        """Make a class the current one, and the answer to any question."""
        self.panel.classes.select(entry)
        mode = self.labelling.tool.mode
        if mode is Mode.ERASE or not self.labelling.tool.isActive():
            self._use_tool(Mode.FIELD if mode is Mode.ERASE else mode)
        self._canvas.setFocus()
        if self.stepper:
            self.stepper.answer(entry)

    def _class_to_label(self) -> LabelClass:
        if self.panel.classes.current is None or self.inputs.image is None:
            raise FieldwiseError(missing_for_a_label(self.inputs))
        return self.panel.classes.current

    def _use_tool(self, mode: Mode) -> None:
        self.labelling.tool.set_mode(mode)
        self._canvas.setMapTool(self.labelling.tool)
        self._canvas.setFocus()

    def _take_keys(self) -> None:
        """Leave the box for new classes once the mouse is on the canvas, or keys would go there."""
        if self.panel.new_class.hasFocus() and not self.panel.new_class.text():
            self._canvas.setFocus()

    def _resume_labelling(self) -> None:
        self._notice = ""
        if is_visible(self._class_map) and not self.labelling.corrections:
            self.panel.preview.setChecked(True)

    def _on_preview_toggled(self, showing: bool) -> None:
        if showing:
            self._stop_correcting()
            self._set_map_visible(False)  # It would hide the image.

    def _apply_settings(self) -> None:
        look = self.panel.look
        blind = bool(self.stepper and self.stepper.blind)
        self.inputs.set_look(look._replace(showing=look.showing and not blind))
        self.inputs.overlay.setOpacity(self.panel.opacity.value() / 100)
        self.labelling.set_size(self.panel.pixels_in_a_field)
        self.labelling.paused = blind
        if self.inputs.image is not None:
            remember("settings", self.panel.settings)
        self.refresh()

    # Improving, mapping and checking.

    @property
    def _class_map(self) -> QgsMapLayer | None:
        return output_of(self.inputs.image, Role.MAP)

    @property
    def _sample(self) -> QgsMapLayer | None:
        return output_of(self.inputs.image, Role.SAMPLE)

    def _set_map_visible(self, visible: bool) -> None:
        if self._class_map is not None:
            set_visible(self._class_map.id(), visible)

    def _show_map(self) -> None:
        self.panel.preview.setChecked(False)
        self._set_map_visible(True)

    def _open(self, report: Path) -> None:
        open_report(report)
        self._say(f"The report opens in your browser. It is saved as {report}")

    def _toggle_correcting(self) -> None:
        if self.labelling.corrections:
            self._stop_correcting()
        elif self.inputs.training:
            self.inputs.finish_clicks()
            self._show_map()
            corrections = open_corrections(self.inputs.image, self.inputs.training.classes)
            corrections.labelled.connect(partial(self.final_map.correct, self.inputs.image))
            corrections.changed.connect(self.refresh)
            self.labelling.corrections = corrections
            self._use_tool(Mode.FIELD)

    def _stop_correcting(self) -> None:
        if corrections := self.labelling.corrections:
            self.inputs.finish_clicks()
            self.labelling.corrections = None
            corrections.release()
            set_visible(corrections.layer.id(), False)
            self.refresh()

    def _suggest(self) -> None:
        inputs = self.inputs
        if isinstance(self.stepper, Suggestions):
            self.stepper.skip()
        elif inputs.live and inputs.training and inputs.can_train:
            self._step(Suggestions, inputs.live, inputs.training, self.labelling)

    def _review(self) -> None:
        self._step(Contradictions, self.inputs.live, self.inputs.training)

    def _make_map(self) -> None:
        self._stop_stepping()
        self.inputs.finish_clicks()
        if self.inputs.training:
            self.final_map.make(self.inputs.image, self.inputs.training, self.panel.look)

    def _draw_sample(self) -> None:
        older = self._sample
        is_begun = older is not None and points_left(older) < older.featureCount()
        if not is_begun or self.panel.confirm(_ANOTHER_SAMPLE):
            count = self.panel.count.value()
            draw_sample(self.runner, self.inputs.image, self._class_map, count, self._check)

    def _check(self) -> None:
        """Label the sample. The map stays hidden through a break, as it would sway the rest."""
        if (sample := self._sample) is not None:
            self._stop_correcting()
            self.panel.preview.setChecked(False)
            self._set_map_visible(False)
            set_visible(sample.id(), False)
            training = [] if self.inputs.layer is None else [self.inputs.layer]
            self._step(Checker, sample, self.inputs.image, training)

    def _step(self, kind: Callable[..., Stepper], *arguments: object) -> None:
        self._stop_stepping()
        self._stop_correcting()
        self.stepper = stepper = kind(self._canvas, *arguments)
        stepper.asked.connect(self._ask)
        stepper.ended.connect(self._stop_stepping)
        stepper.ended.connect(self._say)
        if stepper.blind:
            stepper.ended.connect(lambda _: self._show_map())
        else:
            self._resume_labelling()
            self.panel.preview.setChecked(False)  # It would hide the ground that is to be judged.
        self._use_tool(Mode.FIELD)
        self._apply_settings()
        stepper.begin()

    def _stop_stepping(self) -> None:
        if stepper := self.stepper:
            self.stepper = None
            self._question = ""
            stepper.stop()
            if not stepper.blind:
                self.panel.preview.setChecked(True)
            self._apply_settings()

    def _stop_improving(self) -> None:
        if self.stepper and not self.stepper.blind:
            self._stop_stepping()

    # Keys and messages.

    def _key_actions(self) -> dict[str, Action]:
        return {key: partial(self._attempt, action) for key, action in self._actions().items()}

    def _press(self, key: str) -> None:
        self._actions()[key]()

    def _actions(self) -> dict[str, Action]:
        panel = self.panel
        tool = self.labelling.tool
        classes = self.inputs.training.classes if self.inputs.training else []
        actions: dict[str, Action] = {
            key: partial(self._pick, entry) for key, entry in zip(CLASS_KEYS, classes)
        }
        if not (self.stepper and self.stepper.blind):
            actions |= {
                "H": panel.preview.toggle,
                "U": panel.unsure.toggle,
                "N": self._suggest,
                "P": partial(self._use_tool, _toggled(tool.mode, Mode.POLYGON)),
                "E": partial(self._use_tool, _toggled(tool.mode, Mode.ERASE)),
                "-": partial(panel.step_size, -1),
                "+": partial(panel.step_size, 1),
                "=": partial(panel.step_size, 1),
                "Undo": self._undo,
                "Redo": self._redo,
            }
        if self.labelling.corrections:
            actions["H"] = lambda: self._set_map_visible(not is_visible(self._class_map))
            actions["Esc"] = self._stop_correcting
        if stepper := self.stepper:
            actions |= {"Enter": stepper.accept, "X": stepper.skip, "B": stepper.back}
            actions |= {"Esc": self._stop_stepping}
        if tool.is_drawing:
            actions |= {"Enter": tool.close_polygon, "Esc": tool.abandon}
        return actions

    def _ask(self, question: str) -> None:
        self._question = question
        self.refresh()

    def _say(self, notice: str) -> None:
        self._notice = notice
        self.refresh()

    def _warn(self, warning: str) -> None:
        """Give each warning once, though every training repeats it."""
        if warning not in self._warnings:
            self._warnings.add(warning)
            QgsMessageLog.logMessage(warning, "Fieldwise", Qgis.MessageLevel.Warning, False)
            if not (self._notice or self.stepper):
                self._say(warning)

    def refresh(self) -> None:
        panel = self.panel
        tool = self.labelling.tool
        panel.show_inputs(self.inputs, self.labelling.training)
        panel.correct.setChecked(self.labelling.corrections is not None)
        panel.show_tool(tool.mode if tool.isActive() else None)
        panel.show_steps(
            self.inputs.can_train,
            self._class_map is not None,
            self._sample is not None,
            self.runner.busy,
        )
        panel.show_stepper(self.stepper)
        current = panel.classes.current
        self.labelling.outline.tint(current.colour if current else "white")
        said = self._notice or self._question
        panel.show_message(said or next_step(self.inputs, current, panel.correct.isChecked()))


def _toggled(mode: Mode, wanted: Mode) -> Mode:
    return Mode.FIELD if mode is wanted else wanted
