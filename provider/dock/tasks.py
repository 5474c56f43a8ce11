"""Running one of our algorithms as its dialog would: as a task, and into the history."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.gui import QgsGui
from qgis.PyQt.QtCore import QEventLoop, QObject, pyqtSignal

from ...core import FieldwiseError

Results = Mapping[str, Any]


class _Log(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self.errors: list[str] = []

    def pushWarning(self, warning: str) -> None:
        self.warnings.append(warning)

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.errors.append(error)


class AlgorithmRunner(QObject):
    """Runs one algorithm at a time."""

    changed = pyqtSignal()
    progressed = pyqtSignal(float)
    failed = pyqtSignal(str)
    warned = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self._task: QgsProcessingAlgRunnerTask | None = None
        self._context = QgsProcessingContext()
        self._log = _Log()
        self._done: Callable[[Results | None], object] = lambda _: None

    @property
    def busy(self) -> bool:
        return self._task is not None

    def start(
        self,
        name: str,
        parameters: dict[str, Any],
        done: Callable[[Results | None], object],
        record: bool = True,
    ) -> None:
        """Begin an algorithm. `done` gets its results, or None after an error or a cancel.

        Unless told not to `record` it, the run goes in the history.
        """
        algorithm = QgsApplication.processingRegistry().algorithmById(f"fieldwise:{name}")
        self._context = QgsProcessingContext()
        self._context.setProject(QgsProject.instance())
        valid, problem = algorithm.checkParameterValues(parameters, self._context)
        if not valid:
            raise FieldwiseError(problem)
        if record:
            _add_to_history(algorithm, parameters, self._context)
        self._log = _Log()
        self._log.progressChanged.connect(self.progressed)
        self._done = done
        self._task = QgsProcessingAlgRunnerTask(algorithm, parameters, self._context, self._log)
        self._task.executed.connect(self._on_executed)
        QgsApplication.taskManager().addTask(self._task)
        self.changed.emit()

    def cancel(self) -> None:
        if self._task is not None:
            self._task.cancel()

    def cancel_and_wait(self) -> None:
        """Cancel, and return when the task has ended, as it needs the plugin until then."""
        self.cancel()
        while self._task is not None:
            QgsApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
            time.sleep(0.01)

    def _on_executed(self, succeeded: bool, results: Results) -> None:
        self._task = None
        log = self._log  # What is done next may begin another run.
        self._done(results if succeeded and not log.isCanceled() else None)
        self.changed.emit()
        if log.errors and not log.isCanceled():
            self.failed.emit(log.errors[0].strip())
        elif succeeded:
            for warning in log.warnings:
                self.warned.emit(warning)


def _add_to_history(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> None:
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
