"""The kernel decorator: one source, compiled by numba where it exists and plain Python where not.

A loop over `lanes(n)` is written for one element. Compiled, it is `range(n)` and the compiler
vectorises it. Uncompiled, it runs once with a slice, so NumPy does all elements together. The
operations and their order are the same, which makes the results equal to the last bit. Such a
loop must not branch on its data (use `select`), and its elements must not depend on each other.
Give it a kernel of its own, too: LLVM 14 does not vectorise one that is nested in another loop.
"""

from __future__ import annotations

import functools
import math
import os
import threading
import time
from collections.abc import Callable, Iterable
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from ...libraries import how_to_install
from ...run import active_job
from .arrays import int_range
from .kernel_cache import kernel_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Not a power of two, which would make a block's rows compete for the same cache lines.
CACHED_PIXELS = 528

_OWN_MODULES = __name__.rsplit(".", 2)[0]
_COMPILING = "Compiling kernels for this computer. This takes a few seconds and happens once."
# The steps of a chain cannot tell that they are one run, but they follow each other closely.
_SAME_RUN_SECONDS = 120
_lock = threading.RLock()


def lanes(count: int) -> Iterable[Any]:
    """Return every index below `count`, for loops that use it as a plain index."""
    return (slice(0, count),)


def numbered_lanes(count: int) -> Iterable[Any]:
    """Return `lanes` for loops that compute with the index, or pair it with another."""
    return (int_range(count),)


def select(condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose between two values, which is how a lane loop branches."""
    return np.where(condition, if_true, if_false)


def kernel(source: Function) -> Function:
    """Mark a serial loop that may be compiled. It can call other kernels, and allocates nothing."""
    return cast(Function, _Kernel(source, inline=False))


def inline_kernel(source: Function) -> Function:
    """Mark a kernel that is written into its callers, and so may take kernels as arguments."""
    return cast(Function, _Kernel(source, inline=True))


def uncompiled(marked: Function) -> Function:
    """Return a kernel as a plain function, for Python code that calls it very often."""
    return cast(Function, cast(_Kernel, marked).build(native=False))


def compiled() -> bool:
    """Say whether kernels run compiled for the active job, and warn it if numba is missing."""
    job = active_job()
    if os.environ.get("FIELDWISE_NUMBA") == "0" or (job is not None and not job.run.numba):
        return False
    with _lock:
        available = _numba() is not None
    if not available and job is not None:
        job.warn_in_log(
            "numba is not available, so this runs more slowly, with the same result. "
            + how_to_install("numba")
        )
    return available


def load_compiler() -> None:
    """Have numba, if it is used, import now all that it otherwise would for the first kernel."""
    if compiled():
        _numba().njit(lambda: 0)()


def block_width() -> int:
    """Return the pixels for one lane loop: few enough for the first-level cache, or a chunk."""
    return CACHED_PIXELS if compiled() else chunk_width()


def chunk_width() -> int:
    """Return the pixels to take through several steps at once, so that they stay in cache.

    Uncompiled, each NumPy call must also be long enough to outweigh handing over the GIL.
    """
    return 1 << (15 if compiled() else 17)


class _Kernel:
    def __init__(self, source: Any, inline: bool) -> None:
        functools.update_wrapper(self, source)
        self._source = source
        self._inline = inline
        self._built: dict[bool, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        return self.build(compiled())(*arguments)

    def build(self, native: bool) -> Callable[..., Any]:
        with _lock:
            if native not in self._built:
                linked = self._linked(native)
                self._built[native] = _compile(linked, self._inline) if native else linked
            return self._built[native]

    def _linked(self, native: bool) -> Callable[..., Any]:
        """Return a copy of the source whose global names lead to code of the same kind."""
        source = self._source
        namespace = dict(source.__globals__)
        for name in source.__code__.co_names:
            target = namespace.get(name)
            if isinstance(target, _Kernel):
                namespace[name] = target.build(native)
            elif native and (target is lanes or target is numbered_lanes):
                namespace[name] = range
            elif native and target is select:
                namespace[name] = _select_one.build(native)  # type: ignore[attr-defined]
        # numba keeps a cache for each path, so profiles that link to one copy would each compile.
        code = source.__code__.replace(co_filename=os.path.realpath(source.__code__.co_filename))
        return FunctionType(code, namespace, source.__name__)


@kernel
def _select_one(condition: Any, if_true: Any, if_false: Any) -> Any:
    return if_true if condition else if_false


@functools.cache
def _numba() -> Any:
    try:
        import numba
        from numba.core import event
    except Exception:  # A numba that does not match NumPy or LLVM fails in many ways.
        return None

    class Announcer(event.Listener):
        last_start = -math.inf

        def on_start(self, started: Any) -> None:
            job = active_job()
            if job and started.data["dispatcher"].py_func.__module__.startswith(_OWN_MODULES):
                if time.monotonic() - self.last_start > _SAME_RUN_SECONDS:
                    job.info(_COMPILING)
                self.last_start = time.monotonic()

        def on_end(self, ended: Any) -> None:
            """Do nothing, since only the start is announced."""

    event.register("numba:compile", Announcer())
    return numba


def _compile(source: Callable[..., Any], inline: bool) -> Callable[..., Any]:
    numba = _numba()
    # Kernels allocate nothing, so they can do without reference counting (_nrt), whose atomic
    # operations would otherwise dominate every call from one kernel to another.
    options = {"nogil": True, "error_model": "numpy", "_nrt": False}
    dispatcher = numba.njit(inline="always" if inline else "never", **options)(source)
    folder = kernel_folder(_OWN_MODULES)
    if folder is not None:
        # numba reads this setting only as caching is enabled, so other plugins never see ours.
        theirs = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = theirs
    return dispatcher
