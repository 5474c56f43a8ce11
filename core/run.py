"""How an operation runs: whom it tells, how it is cancelled, and on which workers."""

from __future__ import annotations

import logging
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from itertools import accumulate

from .errors import Cancelled, FieldwiseWarning, require_between

# It is given a URL, and a function to call with each part of the content as that arrives.
Downloader = Callable[[str, Callable[[bytes], None]], None]

# Past this, reading and writing set the pace and further threads only hold more tiles in memory.
_MOST_DEFAULT_THREADS = 8
# Several workers can meet the same problem at once.
_warning = threading.Lock()


class Feedback:
    """Receives an operation's progress and messages. Subclass it to show them or to cancel.

    Every method but `progress` may be called from a worker thread.
    """

    def progress(self, fraction: float) -> None:
        """Hear that this share of the work, 0 to 1, is done."""

    def info(self, message: str) -> None:
        """Hear a remark. The default logs it to the `fieldwise` logger."""
        logging.getLogger("fieldwise").info(message)

    def warn(self, message: str) -> None:
        """Hear a warning. The default issues a `FieldwiseWarning`."""
        warnings.warn(message, FieldwiseWarning, stacklevel=2)

    def reworded(self, paragraph: str) -> str:
        """Return a paragraph or a warning as a report is to give it. The default keeps it."""
        return paragraph

    def cancelled(self) -> bool:
        """Return True to stop the operation, which then raises `Cancelled`."""
        return False


@dataclass(frozen=True)
class Run:
    """Settings that change how an operation runs but never its result.

    feedback: receives progress and messages, and can cancel.
    threads: the size of the thread pool; by default one for each processor, up to 8. With an
        executor, how many tiles it is expected to work on at once.
    tile_size: the side of a tile in pixels; by default chosen to suit the file's own blocks.
    executor: a `concurrent.futures` executor, such as Dask's, to use instead of the pool.
    numba: False runs the kernels uncompiled, as `FIELDWISE_NUMBA=0` does.
    download: fetches the pretrained network's weights in place of Python's `urllib`. It takes the
        URL and a function to call with each part of the content, and raises OSError if it fails.
    """

    feedback: Feedback = field(default_factory=Feedback)
    threads: int | None = None
    tile_size: int | None = None
    executor: Executor | None = None
    numba: bool = True
    download: Downloader | None = None

    def __post_init__(self) -> None:
        for setting, value in (("threads", self.threads), ("tile_size", self.tile_size)):
            if value is not None:
                require_between(setting, value, 1, float("inf"))


DEFAULT_RUN = Run()


@dataclass(frozen=True)
class Job:
    """One operation under way, or one stage of it with its share of the progress bar.

    labels: by their paths, what to call those of its inputs that have one name.
    """

    run: Run
    labels: Mapping[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    _remarks: list[str] = field(default_factory=list)
    _endings: list[Callable[[], object]] = field(default_factory=list)
    _span: tuple[float, float] | None = (0.0, 1.0)
    _warns: bool = True

    @property
    def threads(self) -> int:
        return self.run.threads or min(os.cpu_count() or 1, _MOST_DEFAULT_THREADS)

    def stage(self, start: float, stop: float) -> Job:
        """Return the part of this job between two fractions of its progress."""
        return replace(self, _span=self._span and (self._overall(start), self._overall(stop)))

    def stages(self, *weights: float) -> list[Job]:
        """Cut this job into consecutive parts, with shares of its progress in these proportions."""
        ends = [end / sum(weights) for end in accumulate(weights)]
        return [self.stage(start, stop) for start, stop in zip([0.0, *ends], ends)]

    def without_progress(self) -> Job:
        """Return this job without its progress, for work whose caller reports that."""
        return replace(self, _span=None)

    def without_warnings(self) -> Job:
        """Return this job without its warnings, for a step whose warnings would mislead."""
        return replace(self, _warns=False)

    def without_executor(self) -> Job:
        """Return this job without its executor, for work that only this process can do."""
        return replace(self, run=replace(self.run, executor=None))

    def with_max_threads(self, threads: int) -> Job:
        """Return this job with at most so many threads, unless the caller has said how many."""
        if self.run.executor or self.run.threads:
            return self
        return replace(self, run=replace(self.run, threads=min(self.threads, max(threads, 1))))

    def progress(self, fraction: float) -> None:
        if self._span:
            self.run.feedback.progress(self._overall(fraction))
        self.check_cancelled()

    def check_cancelled(self) -> None:
        if self.run.feedback.cancelled():
            raise Cancelled("Cancelled. Nothing was written.")

    def info(self, message: str) -> None:
        if message not in self._remarks:
            self._remarks.append(message)
            self.run.feedback.info(message)

    def warn_in_log(self, message: str) -> None:
        """Warn once about the computer and not the data, so that no report repeats it."""
        if message not in self._remarks:
            self._remarks.append(message)
            self.run.feedback.warn(message)

    def warn(self, *messages: str) -> None:
        """Pass each warning on once, and keep it for the report."""
        for message in messages:
            with _warning:
                new = self._warns and message not in self.warnings
                self.warnings.extend([message] if new else [])
            if new:
                self.run.feedback.warn(message)

    def at_end(self, release: Callable[[], object]) -> None:
        """Have something let go of when the job closes, even if an exception still refers to it."""
        self._endings.append(release)

    def close(self) -> None:
        while self._endings:
            self._endings.pop()()

    @contextmanager
    def active(self) -> Iterator[None]:
        """Let array code in this thread reach the job, to be cancelled and to choose kernels."""
        token = _active.set(self)
        try:
            yield
        finally:
            _active.reset(token)

    def _overall(self, fraction: float) -> float:
        start, stop = self._span or (0.0, 0.0)
        return start + fraction * (stop - start)


_active: ContextVar[Job | None] = ContextVar("fieldwise_job", default=None)


def active_job() -> Job | None:
    """Return the job of the operation that is running, if one is."""
    return _active.get()


def check_cancelled() -> None:
    """Raise `Cancelled` if the job that this thread works for has been cancelled."""
    job = _active.get()
    if job is not None:
        job.check_cancelled()
