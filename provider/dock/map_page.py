"""The steps of the Map page: classes, labelling, the preview, and making the map."""

from __future__ import annotations

from functools import partial

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import (
    QColorDialog,
    QInputDialog,
    QLabel,
    QLineEdit,
    QMenu,
    QToolButton,
    QVBoxLayout,
)

from ...core.choices import OBJECT_NETWORK_MEGABYTES
from ...core.storage.work.contents import REVIEW, LabelClass
from ...core.storage.work.files import MAP, SCORE
from . import commands
from .class_list import ClassList, hectares_column, key_column, swatch
from .label_tool import Mode
from .project import DETAIL_STEPS, FIELD_SIZES
from .stepping import Contradictions, EarlierLabels
from .widgets import SPACING, Step, plain_label, side_by_side, tool_button

_TOOLS = {
    Mode.FIELD: ("Fields", "Click a field, or drag along a river or road"),
    Mode.OBJECT: (
        "Object",
        f"Click a whole roof or field. Its network is a download of {OBJECT_NETWORK_MEGABYTES} MB.",
    ),
    Mode.POLYGON: ("Polygon", "Click its corners, and right-click to end (P)"),
    Mode.ERASE: ("Erase", "Click or drag over areas, or just right-click (E)"),
}


class Classes(Step):
    stretch = 1

    def build(self) -> None:
        self.new_class = QLineEdit(placeholderText="Type a new class, and Enter")
        self.new_class.returnPressed.connect(partial(self.session.attempt, self._add))
        self.session.tool.hovered.connect(self._give_up_keys)
        self.menu = QMenu(self)
        self.menu.aboutToShow.connect(self._fill_menu)
        self._clicked: LabelClass | None = None
        self.edit = tool_button("Edit", "Rename, recolour, merge or delete the class")
        self.edit.setMenu(self.menu)
        self.edit.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.list = ClassList()
        self.list.picked.connect(partial(self.session.attempt, self.session.pick))
        self.list.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.list.customContextMenuRequested.connect(self._pop_up)
        self.resume = self.button(
            "Go on with the earlier labels", "Take up the last work on this image", self._resume
        )
        self.add_row(self.new_class, self.edit)
        self.rows.addWidget(self.resume)
        self.rows.addWidget(self.list, 1)

    def refresh(self) -> None:
        work = self.work
        classes = work.contents.listed
        counts = {each: f"{work.contents.counts[each.code]:,}" for each in classes}
        columns = key_column(classes) | {"Areas": counts} | hectares_column(self.mapper.hectares)
        self.list.show_classes(classes, columns, work.current)
        self.edit.setEnabled(bool(classes))
        self.resume.setVisible(bool(work.others and not classes))

    def advice(self) -> str:
        if self.work.contents.classes:
            return ""
        others = self.work.others
        return "Type a class, such as water, and press Enter. " + (
            f"Or go on with the labels in '{others[0].name}'."
            if others
            else "Or start from areas or a map of yours, on the Image page."
        )

    def _add(self) -> None:
        if name := self.new_class.text().strip():
            self.work.add_class(name)
            self.new_class.clear()
            self.session.canvas.setMapTool(self.session.tool)
            self.new_class.setFocus()

    def _resume(self) -> None:
        self.work.resume(self.work.others[0])
        self.session.use_tool()

    def _give_up_keys(self) -> None:
        """Leave the box once the mouse is on the canvas, or the classes' keys would go there."""
        if self.new_class.hasFocus() and not self.new_class.text():
            self.session.canvas.setFocus()

    def _pop_up(self, place: QPoint) -> None:
        if (position := self.list.indexAt(place).row()) >= 0:
            self._clicked = self.work.contents.listed[position]
            self.menu.popup(self.list.viewport().mapToGlobal(place))

    def _fill_menu(self) -> None:
        entry = self._clicked or self.work.current
        self._clicked = None
        self.menu.clear()
        if entry is None:
            return
        self.menu.addAction(swatch(entry), entry.name.replace("&", "&&")).setEnabled(False)
        self.menu.addAction("Rename…", partial(self._rename, entry))
        self.menu.addAction("Colour…", partial(self._recolour, entry))
        others = self.menu.addMenu("Merge into")
        for other in (each for each in self.work.contents.listed if each != entry):
            merge = partial(self.work.do, commands.merge, entry.code, other.code)
            others.addAction(swatch(other), other.name.replace("&", "&&"), merge)
        others.setEnabled(not others.isEmpty())
        delete = partial(self.work.do, commands.delete, entry.code)
        self.menu.addAction("Delete, with its areas", delete)

    def _rename(self, entry: LabelClass) -> None:
        name, given = QInputDialog.getText(self, "Rename the class", "Name", text=entry.name)
        if given:
            self.work.do(commands.rename, entry.code, name)

    def _recolour(self, entry: LabelClass) -> None:
        colour = QColorDialog.getColor(QColor(entry.colour), self, "The class's colour")
        if colour.isValid():
            self.work.do(commands.recolour, entry.code, colour.name())


class Labelling(Step):
    def build(self) -> None:
        self.tools = {
            mode: self.button(*texts, partial(self._use, mode), checkable=True)
            for mode, texts in _TOOLS.items()
        }
        self.undo = self.icon_button("mActionUndo.svg", "Undo (Ctrl+Z)", self.work.undo)
        self.redo = self.icon_button("mActionRedo.svg", "Redo (Ctrl+Y)", self.work.redo)
        self.field_size = self.slider(
            len(FIELD_SIZES) - 1,
            "Ctrl and the wheel, or the keys - and +",
            lambda position: self.work.adjust(field_size=FIELD_SIZES[position]),
        )
        self._pixels = QLabel()
        self.add_row(*self.tools.values(), self.undo, self.redo)
        self._sizing = self.add_row(QLabel("Size"), self.field_size, self._pixels)
        self.status = plain_label(wraps=False)
        self.rows.addWidget(self.status)

    def refresh(self) -> None:
        tool = self.session.tool
        for mode, button in self.tools.items():
            button.setChecked(tool.isActive() and tool.mode is mode)
        self.undo.setEnabled(self.work.history.canUndo())
        self.redo.setEnabled(self.work.history.canRedo())
        self.field_size.setValue(FIELD_SIZES.index(self.work.settings.field_size))
        self._pixels.setText(f"{self.work.settings.field_size:,} pixels")
        self._sizing.setVisible(tool.mode is not Mode.OBJECT)
        self.status.setVisible(tool.mode is Mode.OBJECT)
        self.status.setText(self.session.finder.status)

    def advice(self) -> str:
        contents = self.work.contents
        name = self.work.current.name if self.work.current else ""
        if self.session.is_correcting:
            return (
                f"Click where the finished map should be {name}. This changes only that area, and "
                "not the training. H hides the map, and Esc ends correcting."
            )
        if held := len(contents.rows(REVIEW)):
            return (
                f"The ground may have changed under {commands.counted(held, 'label')} of the "
                "earlier image. Those are not used until you have seen them: press Review labels."
            )
        if self.work.layers.is_visible(MAP):
            return (
                "This is the finished map. Check it on the next page. To go on "
                "labelling, click a field, or press H."
            )
        if self.work.can_train:
            return (
                f"Click where the map should be {name}, or press another class's key. H hides the "
                "preview, and N goes to a field that is worth labelling."
            )
        if contents.listed != contents.classes:
            return (
                f"Click a field of {contents.classes[0].name}. Then press 2, and click anything "
                "else, which stays transparent. Or type more classes."
            )
        return (
            f"Click a field of {name}. A class's key changes the class. The map appears once two "
            "classes have an area."
        )

    def _use(self, mode: Mode) -> None:
        (self.use_object_tool if mode is Mode.OBJECT else self.session.use_tool)(mode)


class Seeing(Step):
    def build(self) -> None:
        adjust = self.work.adjust
        self.preview = self.tick(
            "Preview", "Show the map as it would be (H hides it)", self.session.set_preview
        )
        self.unsure = self.tick(
            "Only where unsure",
            "Show only where the model is unsure (U)",
            lambda ticked: adjust(unsure_only=ticked),
        )
        self.opacity = self.slider(
            100, "How much the preview hides the image", lambda value: adjust(opacity=value)
        )
        self.detail = self.slider(
            DETAIL_STEPS,
            "From smooth, to the detail of single pixels",
            lambda value: adjust(detail=value / DETAIL_STEPS),
        )
        self.automatic = self.tick(
            "Auto",
            "Choose the detail from the training",
            lambda ticked: adjust(detail=None if ticked else self.detail.value() / DETAIL_STEPS),
        )
        self.pretrained = self.tick(
            "Pretrained network (88 MB download)",
            "For aerial and drone photographs. It is downloaded from Hugging Face, once.",
            self.mapper.use_network,
        )
        self.status = plain_label(wraps=False)
        self.more = QgsCollapsibleGroupBoxBasic("More settings")
        self.more.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        folded = QVBoxLayout(self.more)
        folded.setSpacing(SPACING)
        folded.addWidget(side_by_side(QLabel("Opacity"), self.opacity))
        folded.addWidget(side_by_side(QLabel("Detail"), self.detail, self.automatic))
        folded.addWidget(self.pretrained)
        self.more.setCollapsed(True)
        self.add_row(self.preview, self.unsure)
        self.add_row(self.status)
        self.rows.addWidget(self.more)

    def refresh(self) -> None:
        settings = self.work.settings
        live = self.session.preview.map
        self.preview.setChecked(settings.preview)
        self.unsure.setChecked(settings.unsure_only)
        self.opacity.setValue(settings.opacity)
        self.automatic.setChecked(settings.detail is None)
        self.pretrained.setChecked(settings.pretrained)
        self.status.setText(self.session.preview.status)
        if settings.detail is not None:
            self.detail.setValue(round(settings.detail * DETAIL_STEPS))
        elif live is not None and live.settled:
            self.detail.setValue(round(live.detail * DETAIL_STEPS))


class Mapping(Step):
    def build(self) -> None:
        session = self.session
        self.next = self.button(
            "Next field", "Go to the field that is most worth labelling (N)", session.suggest
        )
        self.review = self.button(
            "Review labels",
            "Go through the areas that the others contradict, or whose ground has changed",
            self._review,
        )
        self.make_map = self.button("Make the map", "Map the whole image", self._make_map)
        self.correct = self.button(
            "Correct",
            "Correct single fields of the finished map",
            lambda: session.set_correcting(not session.is_correcting),
            checkable=True,
        )
        self.score = self.button(
            "Score",
            "Open the map's score, and advice on its training",
            partial(self.mapper.open_report, SCORE),
        )
        self.add_row(self.next, self.review)
        self.add_row(self.make_map, self.correct, self.score)

    def refresh(self) -> None:
        can_train = self.work.can_train
        self.next.setEnabled(can_train)
        self.review.setEnabled(can_train)
        self.make_map.setEnabled(can_train and not self.mapper.activity)
        self.correct.setEnabled(self.mapper.has_map)
        self.correct.setChecked(self.session.is_correcting)
        self.score.setEnabled(SCORE in self.work.outputs)

    def _review(self) -> None:
        self.session.start_stepping(
            EarlierLabels if self.work.contents.rows(REVIEW) else Contradictions
        )

    def _make_map(self) -> None:
        self.session.stop_stepping()
        self.mapper.make_map()
