"""The step of the Check page: drawing a sample of the map, labelling it blind, and its report."""

from __future__ import annotations

from functools import partial

from qgis.PyQt.QtWidgets import QComboBox, QLabel, QSpinBox

from ...core.methods.accuracy.stratified import points_for_margins
from ...core.storage.work.contents import Rows
from .checking import ChangeChecker, Checker, margin_of, points_left, require_earlier_image
from .class_list import ClassList, key_column
from .widgets import Step, set_items, shrinkable

# Nobody labels more by hand, and every answer saves the whole sample.
_MOST_POINTS = 10_000


class Sample(Step):
    stretch = 1

    def build(self) -> None:
        self.subject = shrinkable(QComboBox(toolTip="What the sample is to check"))
        self.subject.addItems(["This image's map", "The change since the earlier image"])
        self.subject.activated.connect(partial(self.session.attempt, self._choose_subject))
        self.rows.addWidget(self.subject)
        self.count = QSpinBox(minimum=10, maximum=_MOST_POINTS, singleStep=50)
        self.count.setToolTip("500 points give a margin of about 3 points of accuracy.")
        self.count.setValue(self.work.settings.points)
        self.draw = self.button(
            "Draw a sample", "Draw a new random sample of the map, and label it", self._draw
        )
        self.samples = shrinkable(QComboBox(toolTip="The sample to label and to report on"))
        self.samples.activated.connect(partial(self.session.attempt, self._choose))
        self.resume = self.button("Go on", "Go on labelling the sample", self._label)
        self.report = self.button(
            "Report", "Open the accuracies and areas, with their intervals", self.mapper.assess
        )
        self.more = QSpinBox(minimum=10, singleStep=50, toolTip="How many points to add")
        self.add = self.button(
            "Add points", "Narrow the margins with more points. Every answer is kept.", self._add
        )
        self._advised: object = None
        self.list = ClassList()
        self.list.picked.connect(partial(self.session.attempt, self._answer))
        self.add_row(QLabel("Points"), self.count, self.draw)
        self.rows.addWidget(self.samples)
        self.add_row(self.resume, self.report)
        self._adding = self.add_row(QLabel("More"), self.more, self.add)
        self.rows.addWidget(self.list, 1)

    def refresh(self) -> None:
        contents = self.work.contents
        points = contents.rows(self.work.sample).values()
        left = points_left(points)
        is_free = self.mapper.has_map and not self.mapper.activity
        self.draw.setEnabled(is_free and not self.session.is_blind)
        self.resume.setEnabled(left > 0 and not self.session.tool.isActive())
        self.report.setEnabled(is_free and left < len(points))
        self._adding.setVisible(bool(points) and not left and not self.session.is_blind)
        self.add.setEnabled(is_free and len(points) + self.more.minimum() <= _MOST_POINTS)
        if not left and self._advised != (self.work.sample, len(points)):
            self._advised = self.work.sample, len(points)
            self.more.setMaximum(max(_MOST_POINTS - len(points), self.more.minimum()))
            self.more.setValue(next(iter(self._more_for_margins().values()), len(points)))
        self.subject.setVisible(self.work.has_earlier_map)
        self.subject.setCurrentIndex(int(self.work.checks_change))
        tables = self.work.samples_of(self.work.checks_change)
        set_items(self.samples, [_described(n, contents.rows(t)) for n, t in enumerate(tables, 1)])
        self.samples.setCurrentIndex(tables.index(self.work.sample) if tables else -1)
        self.samples.setVisible(len(tables) > 1)
        self.list.show_classes(contents.listed, key_column(contents.listed))
        self.list.setEnabled(self.session.is_blind)

    def advice(self) -> str:
        if left := points_left(self.work.contents.rows(self.work.sample).values()):
            return f"The sample has {left:,} points left. Go on takes you to the next."
        if not self.mapper.has_map:
            return "Make the map first, on the Map page."
        if self.mapper.is_behind:
            return "The labels or the image have changed since the map was made. Make it again."
        if self.work.checks_change and self.work.sample:
            return "Report gives each class's gain and loss in hectares, with their intervals."
        if self.work.checks_change:
            return "Draw a sample of random points, and give each its class on both dates."
        if self.work.sample:
            ways = (f"{n:,} for ±{margin:g}" for margin, n in self._more_for_margins().items())
            more = (
                f" For a narrower margin, add about {listing}."
                if (listing := ", or ".join(ways))
                else ""
            )
            return f"Report gives the accuracy and the areas, of this map or a newer one.{more}"
        return (
            "Draw a sample of random points, and press a class's key for each. The map is hidden."
        )

    def _draw(self) -> None:
        if self.work.checks_change:
            require_earlier_image(self.work)
        self.work.adjust(points=self.count.value())
        self.mapper.draw_sample(then=self._label_if_shown)

    def _add(self) -> None:
        self.mapper.add_points(self.more.value(), then=self._label_if_shown)

    def _more_for_margins(self) -> dict[float, int]:
        contents = self.work.contents
        answers = sum(each.code is not None for each in contents.rows(self.work.sample).values())
        return points_for_margins(answers, margin_of(contents, self.work.sample) or 0)

    def _label_if_shown(self) -> None:
        if self.session.is_open and self.isVisible():
            self._label()

    def _label(self) -> None:
        self.session.start_stepping(ChangeChecker if self.work.checks_change else Checker)

    def _choose(self, position: int) -> None:
        self.session.stop_stepping()
        self.work.adjust(sample=self.work.samples_of(self.work.checks_change)[position])

    def _choose_subject(self, position: int) -> None:
        self.session.stop_stepping()
        self.work.adjust(checks_change=bool(position))

    def _answer(self, position: int) -> None:
        if self.session.is_blind:
            self.session.pick(position)


def _described(number: int, points: Rows) -> str:
    answered = len(points) - points_left(points.values())
    return f"Sample {number}: {answered:,} of {len(points):,} answered"
