"""Work in the background, whose results come back to QGIS's main thread.

These are Python's threads and not QGIS's tasks. Those have too small a stack on macOS, and one for
every move of the mouse would flood the task manager.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal

from ...core import Cancelled, Feedback, FieldwiseError, Run
from ..provider import uses_numba


class _Errand(Feedback):
    """One piece of work, and what it has to say."""

    def __init__(self, done: Callable[[Any], object], kept: bool) -> None:
        self.done = done
        self.kept = kept
        self.stale = False
        self.warnings: list[str] = []
        self.future: Future[Any] = Future()

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def cancelled(self) -> bool:
        return self.stale


class Worker(QObject):
    """Does one thing at a time. Newer work cancels what is waiting or under way."""

    failed = pyqtSignal(str)
    warned = pyqtSignal(str)
    _ended = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._pool = ThreadPoolExecutor(1, "fieldwise")
        self._errands: deque[_Errand] = deque()
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return any(not errand.stale for errand in self._errands)

    def start(
        self, work: Callable[[Run], Any], done: Callable[[Any], object], kept: bool = False
    ) -> None:
        """Do some work, and pass its result to `done`. Work that is `kept` is never cancelled."""
        self.cancel()
        errand = _Errand(done, kept)
        run = Run(errand, numba=uses_numba())
        errand.future = self._pool.submit(lambda: None if errand.stale else work(run))
        self._errands.append(errand)
        errand.future.add_done_callback(lambda _: self._ended.emit())

    def cancel(self) -> None:
        for errand in self._errands:
            errand.stale = not errand.kept

    def finish(self) -> None:
        """Cancel what may be, and wait for the results of the rest."""
        self.cancel()
        if kept := [errand.future for errand in self._errands if errand.kept]:
            wait(kept)
        self._deliver()

    def close(self, patiently: bool = False) -> None:
        """Finish for good. Unless `patiently`, cancelled work is left to end in its own time."""
        self.finish()
        self._pool.shutdown(wait=patiently)

    def _deliver(self) -> None:
        while self._errands and self._errands[0].future.done():
            errand = self._errands.popleft()
            if errand.stale:
                continue
            try:
                result = errand.future.result()
            except Cancelled:
                continue
            except FieldwiseError as error:
                self.failed.emit(str(error))
            else:
                errand.done(result)
                for message in errand.warnings:
                    self.warned.emit(message)
