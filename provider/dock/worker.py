"""Tasks that run one after another, on the GUI thread and on another in turns.

A task is a coroutine. It runs on the GUI thread, where it may touch layers and widgets, and hands
whatever takes time to `background`. So it reads from top to bottom, and the GUI never waits.

The threads are Python's and not QGIS's tasks. Those have too small a stack on macOS, and one for
every move of the mouse would flood the task manager.
"""

from __future__ import annotations

import re
import traceback
import types
from collections import deque
from collections.abc import Callable, Coroutine, Generator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from inspect import CORO_RUNNING, getcoroutinestate
from typing import Any, TypeVar

from qgis.core import Qgis, QgsMessageLog
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal

from ...core import Cancelled, Feedback, FieldwiseError, Run
from ...core.errors import release_frames

Result = TypeVar("Result")
Task = Coroutine[Any, Any, None]

# Advice that names one of these is of no use in the dock, which has no parameters.
_PARAMETER = r"\b(CHANGED|COUNT|FIND_COLLAR|MINIMUM|POOLS|PRETRAINED|REVIEW|UNFAMILIAR|WEIGHTS)\b"
# The workers that have tasks, which must end though whoever started them has gone.
_busy: set[Worker] = set()
# A thread is made only when all are in use, and there are always more than workers at work.
_threads = ThreadPoolExecutor(32, "fieldwise")


@types.coroutine
def background(function: Callable[[Run], Result]) -> Generator[Any, Result, Result]:
    """Call a function on another thread. It must touch no layer and no widget."""
    return (yield function)


def log(message: str) -> None:
    QgsMessageLog.logMessage(message, "Fieldwise", Qgis.MessageLevel.Warning, False)


def any_busy() -> bool:
    return bool(_busy)


def wait_for_all() -> None:
    """Return when all tasks have ended. It is only for when the plugin's code is to go."""
    while _busy:
        next(iter(_busy)).wait()


class _Feedback(Feedback):
    """What one task has to say, and whether it is to stop."""

    def __init__(
        self, progressed: Callable[[float], object], informed: Callable[[str], object]
    ) -> None:
        self.is_cancelled = False
        self.warnings: list[str] = []
        self._progressed = progressed
        self._informed = informed
        self._percent = -1

    def progress(self, fraction: float) -> None:
        if int(100 * fraction) != self._percent:
            self._percent = int(100 * fraction)
            self._progressed(self._percent)

    def info(self, message: str) -> None:
        self._informed(self.reworded(message))

    def warn(self, message: str) -> None:
        self.warnings.append(self.reworded(message))

    def reworded(self, paragraph: str) -> str:
        sentences = re.split(r"(?<=\.) ", re.sub(rf" \({_PARAMETER}\)", "", paragraph))
        return " ".join(each for each in sentences if not re.search(_PARAMETER, each))

    def cancelled(self) -> bool:
        return self.is_cancelled


class Worker(QObject):
    """A queue of tasks. `ended` comes after each, whether it succeeded, failed or was cancelled."""

    progressed = pyqtSignal(int)
    informed = pyqtSignal(str)
    warned = pyqtSignal(str)
    failed = pyqtSignal(str)
    ended = pyqtSignal()
    _woken = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._tasks: deque[Task] = deque()
        self._feedback = _Feedback(self.progressed.emit, self.informed.emit)
        self._future: Future[Any] | None = None
        self._woken.connect(self._resume, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return bool(self._tasks)

    def start(self, task: Task) -> None:
        """Begin a task when those before it have ended, and never within this call."""
        self._tasks.append(task)
        _busy.add(self)
        self._woken.emit()

    def restart(self, task: Task) -> None:
        self.cancel()
        self.start(task)

    def cancel(self) -> None:
        """Drop the tasks that wait, and raise `Cancelled` in the one that is under way."""
        while len(self._tasks) > 1:
            self._tasks.pop().close()
        self._feedback.is_cancelled = self.busy

    def wait(self) -> None:
        while self._tasks:
            wait([self._future] if self._future else [])
            self._resume()

    def _resume(self) -> None:
        future = self._future
        if not self._tasks or (future and not future.done()):
            return
        task = self._tasks[0]
        if getcoroutinestate(task) == CORO_RUNNING:  # Its own call into QGIS has delivered events.
            return
        feedback = self._feedback
        self._future = None
        try:
            if error := Cancelled() if feedback.is_cancelled else future and future.exception():
                function = task.throw(error)
            else:
                function = task.send(future and future.result())
        except StopIteration:
            self._end(feedback.warnings)
        except Cancelled:
            self._end([])
        except Exception as error:
            self._end([], _explained(error))
        else:
            self._future = _threads.submit(function, _run_with(feedback))
            self._future.add_done_callback(lambda _: self._woken.emit())

    def _end(self, warnings: list[str], failure: str = "") -> None:
        self._tasks.popleft().close()
        if not self._tasks:
            _busy.discard(self)
        self._feedback = _Feedback(self.progressed.emit, self.informed.emit)
        self._woken.emit()
        for warning in filter(None, warnings):
            self.warned.emit(warning)
        if failure:
            self.failed.emit(failure)
        self.ended.emit()


def _run_with(feedback: Feedback) -> Run:
    from ..provider import uses_numba  # It needs Processing, which is a plugin and loads late.

    return Run(feedback, numba=uses_numba())


def _explained(error: Exception) -> str:
    if isinstance(error, FieldwiseError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = "There is not enough memory. Close other programs, or map a smaller image."
    else:
        log("".join(traceback.format_exception(type(error), error, error.__traceback__)))
        message = f"Something failed: {error!r}. Log Messages has the details, under Fieldwise."
    release_frames(error)
    return message
