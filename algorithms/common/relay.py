"""Running an operation on a thread of Python's own, and passing on what it says.

On macOS, the thread of a Processing task has a stack of 512 KB, which OpenBLAS overflows in a
matrix product or inverse. That ends QGIS. Python gives its own threads several megabytes.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

from qgis.core import QgsProcessingFeedback

from ...core import Cancelled, Feedback
from .download import download

Result = TypeVar("Result")

_POLL_SECONDS = 0.1


class FeedbackRelay(Feedback):
    """Feedback that passes an operation's messages on to Processing.

    Messages wait for the algorithm's thread. From another, Qt drops a chain's progress.
    """

    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self._feedback = feedback
        self._interrupted = False
        self._thread = threading.current_thread()
        self._waiting: SimpleQueue[Callable[[], object] | None] = SimpleQueue()

    def during(self, work: Callable[[], Result]) -> Result:
        """Do the work, and deliver its messages until it ends."""
        with ThreadPoolExecutor(1, "fieldwise") as pool:
            future = pool.submit(work)
            future.add_done_callback(lambda _: self._waiting.put(None))
            try:
                while deliver := self._waiting.get():
                    deliver()
            finally:
                self._interrupted = not future.done()  # As by Ctrl+C in a script.
        return future.result()

    def download(self, url: str, receive: Callable[[bytes], None]) -> None:
        """Download on the algorithm's thread.

        In a script that is the main one, for which another would wait for ever if QGIS had to ask
        about a proxy's password or a certificate.
        """
        done: Future[None] = Future()

        def work() -> None:
            try:
                download(url, receive)
                done.set_result(None)
            except Exception as error:
                done.set_exception(error)

        self._waiting.put(work)
        while not wait([done], _POLL_SECONDS).done:
            if self._interrupted:
                raise Cancelled("Cancelled. Nothing was written.")
        done.result()

    def progress(self, fraction: float) -> None:
        if threading.current_thread() is self._thread:
            self._feedback.setProgress(100 * fraction)
        else:
            self._waiting.put(partial(self._feedback.setProgress, 100 * fraction))

    def info(self, message: str) -> None:
        self._waiting.put(partial(self._feedback.pushInfo, message))

    def warn(self, message: str) -> None:
        self._waiting.put(partial(self._feedback.pushWarning, message))

    def cancelled(self) -> bool:
        return self._interrupted or self._feedback.isCanceled()
