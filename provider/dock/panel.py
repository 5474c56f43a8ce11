"""The dock's widgets, laid out in the order of the work. They only show and report."""

from __future__ import annotations

import html
from itertools import product
from typing import Any

from qgis.core import QgsApplication, QgsMapLayerProxyModel
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import QSignalBlocker, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QMessageBox,
    QProgressBar,
    QSizePolicy,
    QSlider,
    QSpinBox,
    QToolButton,
    QWidget,
)

from ...algorithms.common.features import holds_classes
from ...core.choices import MAX_POINTS
from .class_list import ClassList
from .files import CLASS_ATTRIBUTE
from .inputs import Inputs
from .label_tool import Mode
from .labelling import FIELD_SIZES
from .live import Look
from .stepping import Stepper
from .training import Training

_DETAIL_STEPS = 20
_FILTERS = QgsMapLayerProxyModel.Filter
_MESSAGE_LINES = 4
# The `Panel.settings` of a new project: three sliders, the number of points, and four ticks.
_FIRST_SETTINGS = "3 50 4 500 1 0 1 0"


class Panel(QWidget):
    """One row or two for each of the seven steps, and a message that says what to do next.

    `adjusted` comes when a slider or a tick changes.
    """

    adjusted = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(6, 4, 6, 4)
        self._grid.setVerticalSpacing(4)
        self._grid.setColumnStretch(1, 1)
        self._add_start()
        self._add_classes()
        self._add_label()
        self._add_see()
        self._add_later_steps()
        self._add_message()
        # Buttons that are never seen together would otherwise widen the dock as it opens.
        self.show_steps(can_train=False, has_map=False, has_sample=False, busy=False)
        self.show_stepper(None)
        self._numbers: list[QSlider | QSpinBox] = [
            self.field_size,
            self.opacity,
            self.detail,
            self.count,
        ]
        self._ticks = [self.preview, self.unsure, self.automatic, self.pretrained]
        self.restore_settings("")
        self.detail.actionTriggered.connect(lambda _: self.automatic.setChecked(False))
        for number in self._numbers:
            number.valueChanged.connect(self.adjusted)
        for tick in self._ticks:
            tick.toggled.connect(self.adjusted)

    @property
    def pixels_in_a_field(self) -> int:
        return FIELD_SIZES[self.field_size.value()]

    @property
    def look(self) -> Look:
        detail = None if self.automatic.isChecked() else self.detail.value() / _DETAIL_STEPS
        return Look(
            self.preview.isChecked(), self.unsure.isChecked(), detail, self.pretrained.isChecked()
        )

    @property
    def settings(self) -> str:
        values = [each.value() for each in self._numbers]
        return " ".join(map(str, values + [int(each.isChecked()) for each in self._ticks]))

    def restore_settings(self, settings: str) -> None:
        values = map(int, (settings or _FIRST_SETTINGS).split())
        for widget, value in zip([*self._numbers, *self._ticks], values):
            with QSignalBlocker(widget):
                widget.setProperty("value" if widget in self._numbers else "checked", value)

    def step_size(self, steps: int) -> None:
        self.field_size.setValue(self.field_size.value() + steps)

    def show_inputs(self, inputs: Inputs, labelled: Training | None) -> None:
        training = inputs.training
        self.image.setLayer(inputs.image)
        self.training.setLayer(inputs.layer)
        self.new_training.setEnabled(inputs.image is not None)
        self._show_attributes(inputs)
        self.classes.show_classes(*((training.classes, training.counts) if training else ([], {})))
        self.edit_class.setEnabled(self.classes.current is not None)
        self.undo.setEnabled(bool(labelled and labelled.can_undo))
        self.redo.setEnabled(bool(labelled and labelled.can_redo))
        self.size_text.setText(f"{self.pixels_in_a_field:,} pixels")
        live = inputs.live.map if inputs.live else None
        if live is not None and live.settled and self.automatic.isChecked():
            with QSignalBlocker(self.detail):
                self.detail.setValue(round(live.detail * _DETAIL_STEPS))

    def show_tool(self, mode: Mode | None) -> None:
        for button, its in zip((self.fields, self.polygon, self.erase), Mode):
            button.setChecked(its is mode)

    def show_steps(self, can_train: bool, has_map: bool, has_sample: bool, busy: bool) -> None:
        """Enable the buttons of the last three steps, as far as the work has come."""
        enabled = {
            self.next: can_train,
            self.review: can_train,
            self.make_map: can_train,
            self.correct: has_map,
            self.map_report: has_map,
            self.map_polygons: has_map,
            self.draw: has_map and not busy,
            self.resume: has_sample,
            self.report: has_map and has_sample and not busy,
        }
        for button, value in enabled.items():
            button.setEnabled(value)
        at_rest = [self.make_map, self.map_report, self.map_polygons]
        at_work = [self.progress, self.cancel]
        # Hiding comes first, or the dock would widen to hold both.
        for widget in at_rest if busy else at_work:
            widget.hide()
        for widget in at_work if busy else at_rest:
            widget.show()
        if not busy:
            self.show_progress(0)

    def show_progress(self, percent: float) -> None:
        self.progress.setValue(int(percent))

    def show_stepper(self, stepper: Stepper | None) -> None:
        """Show the answers in place of the last three steps, for a laptop has no room for both."""
        for row, column in product(self._later_rows, (0, 1)):
            self._grid.itemAtPosition(row, column).widget().setVisible(stepper is None)
        self.answers.setVisible(stepper is not None)
        if stepper is not None:
            self.accept.setText(f"{stepper.accept_text} (Enter)")
            self.accept.setVisible(bool(stepper.accept_text))
            self.skip.setText(f"{stepper.skip_text} (X)")

    def confirm(self, question: str) -> bool:
        return bool(
            QMessageBox.question(self, "Fieldwise", question) == QMessageBox.StandardButton.Yes
        )

    def show_message(self, text: str) -> None:
        self.message.setText(text)
        self.message.setToolTip(f"<p>{html.escape(text)}</p>")  # A long one may be cut off.

    def _show_attributes(self, inputs: Inputs) -> None:
        """List the attributes that could hold the classes, unless `class` plainly does."""
        fields = inputs.layer.fields() if inputs.layer is not None else []
        names = [each.name() for each in fields if holds_classes(each) or each.isNumeric()]
        names = [name for name in names if name != "fid"]
        if names != [self.attribute.itemText(n) for n in range(self.attribute.count())]:
            self.attribute.clear()
            self.attribute.addItems(names)
        chosen = inputs.training.attribute if inputs.training else ""
        self.attribute.setCurrentIndex(self.attribute.findText(chosen))
        self.add_attribute.setVisible(CLASS_ATTRIBUTE not in map(str.casefold, names))
        is_plain = inputs.layer is None or names == [CLASS_ATTRIBUTE]
        self.attribute.parentWidget().setVisible(not is_plain)

    def _add_start(self) -> None:
        self.image = _layers(_FILTERS.RasterLayer, "Choose an image", "The image to map")
        self.training = _layers(
            _FILTERS.PolygonLayer | _FILTERS.PointLayer,
            "Choose a training layer",
            "The layer that holds the labels: any polygons or points",
        )
        self.new_training = _button("New", "Make a new GeoPackage for the labels")
        self.attribute = _shrinkable(QComboBox(toolTip="The field that holds the classes"))
        self.add_attribute = _button("Add 'class'", "Add a text field for the classes to the layer")
        self._row("1 Start", self.image)
        self._row("", self.training, self.new_training)
        self._row("", self.attribute, self.add_attribute)

    def _add_classes(self) -> None:
        self.new_class = QLineEdit(placeholderText="Type a new class, and Enter")
        self.classes = ClassList()
        self.edit_class = _button("Edit", "Rename, recolour, merge or delete the class")
        self.edit_class.setMenu(self.classes.menu)
        self.edit_class.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._row("2 Classes", self.new_class, self.edit_class)
        self._grid.addWidget(self.classes, self._grid.rowCount(), 0, 1, 2)
        self._grid.setRowStretch(self._grid.rowCount() - 1, 1)

    def _add_label(self) -> None:
        self.fields = _button(
            "Fields", "Click a field, or drag along a river or road", checkable=True
        )
        self.polygon = _button(
            "Polygon", "Click its corners, and right-click to end (P)", checkable=True
        )
        self.erase = _button(
            "Erase", "Click or drag over areas, or just right-click (E)", checkable=True
        )
        self.undo = _button("Undo", "Undo (Ctrl+Z)", "mActionUndo.svg")
        self.redo = _button("Redo", "Redo (Ctrl+Y)", "mActionRedo.svg")
        self.field_size = _slider(len(FIELD_SIZES) - 1, "Ctrl and the wheel, or the keys - and +")
        self.size_text = QLabel()
        self._row("3 Label", self.fields, self.polygon, self.erase, self.undo, self.redo)
        self._row("", QLabel("Size"), self.field_size, self.size_text)

    def _add_see(self) -> None:
        self.preview = _tick("Preview", "Show the map as it would be (H hides it)")
        self.unsure = _tick("Only where unsure", "Show only where the model is unsure (U)")
        self.opacity = _slider(100, "How much the preview hides the image")
        self.detail = _slider(_DETAIL_STEPS, "From smooth, to the detail of single pixels")
        self.automatic = _tick("Auto", "Choose the detail from the training")
        self.pretrained = _tick(
            "Pretrained network (88 MB download)",
            "For aerial and drone photographs. It is downloaded from Hugging Face, once.",
        )
        self.state = QLabel(textFormat=Qt.TextFormat.PlainText)
        self.state.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._row("4 See", self.preview, self.unsure)
        self._row(
            "", QLabel("Opacity"), self.opacity, QLabel("Detail"), self.detail, self.automatic
        )
        self._row("", self.pretrained)
        self._row("", self.state)

    def _add_later_steps(self) -> None:
        self.next = _button("Next", "Go to the field that is most worth labelling (N)")
        self.review = _button("Review labels", "Go through the areas that the others contradict")
        self.make_map = _button(
            "Make the map", "Map the whole image, with Automatic classification"
        )
        self.correct = _button(
            "Correct", "Correct single fields of the finished map", checkable=True
        )
        self.map_report = _button("Score", "Open the map's score, and advice on its training")
        self.map_polygons = _button("Polygons", "Turn the map into polygons for a client")
        self.progress = QProgressBar(maximumHeight=self.make_map.sizeHint().height())
        self.cancel = _button("Cancel", "Stop, and keep the older map")
        self.count = QSpinBox(minimum=10, maximum=MAX_POINTS, value=500, singleStep=50)
        self.count.setToolTip("The number of points. 500 give a margin of about 4 points.")
        self.draw = _button("Draw", "Draw a new random sample of the map, and label it")
        self.resume = _button("Go on", "Go on labelling the sample")
        self.report = _button("Report", "Open the accuracies and areas, with their intervals")
        self._later_rows = range(self._grid.rowCount(), self._grid.rowCount() + 3)
        self._row("5 Improve", self.next, self.review)
        self._row(
            "6 Map",
            self.make_map,
            self.correct,
            self.map_report,
            self.map_polygons,
            self.progress,
            self.cancel,
        )
        self._row("7 Check", self.count, self.draw, self.resume, self.report)

    def _add_message(self) -> None:
        self.message = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText, margin=4)
        self.message.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.message.setFrameShape(QLabel.Shape.StyledPanel)
        self.message.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.message.setFixedHeight(_MESSAGE_LINES * self.fontMetrics().lineSpacing() + 12)
        self.accept = _button("", "Enter")
        self.skip = _button("", "X")
        self.back = _button("Back (B)", "B or Backspace")
        self.stop = _button("Stop (Esc)", "Esc")
        self.answers = _side_by_side(self.accept, self.skip, self.back, self.stop)
        self._grid.addWidget(self.message, self._grid.rowCount(), 0, 1, 2)
        self._grid.addWidget(self.answers, self._grid.rowCount(), 0, 1, 2)

    def _row(self, step: str, *widgets: QWidget) -> None:
        row = self._grid.rowCount()
        if step:
            self._grid.addWidget(QLabel(f"<b>{step}</b>"), row, 0)
        self._grid.addWidget(_side_by_side(*widgets), row, 1)


def _side_by_side(*widgets: QWidget) -> QWidget:
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget, int(isinstance(widget, (QComboBox, QLineEdit, QSlider))))
    return row


def _layers(kinds: Any, prompt: str, tip: str) -> QgsMapLayerComboBox:
    box = QgsMapLayerComboBox()
    box.setFilters(kinds)
    box.setAllowEmptyLayer(True, prompt)
    box.setLayer(None)
    box.setToolTip(tip)
    return _shrinkable(box)


def _shrinkable(box: QComboBox) -> QComboBox:
    """Keep a long name from widening the dock."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
    box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return box


def _button(text: str, tip: str, icon: str = "", checkable: bool = False) -> QToolButton:
    button = QToolButton(text=text, toolTip=tip, checkable=checkable)
    button.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # The keys stay with the canvas.
    if icon:
        button.setIcon(QgsApplication.getThemeIcon(icon))
    else:
        button.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
    return button


def _tick(text: str, tip: str) -> QCheckBox:
    return QCheckBox(text, toolTip=tip, focusPolicy=Qt.FocusPolicy.NoFocus)


def _slider(most: int, tip: str) -> QSlider:
    slider = QSlider(Qt.Orientation.Horizontal, maximum=most, toolTip=tip)
    slider.setPageStep(max(most // 10, 1))
    slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return slider
