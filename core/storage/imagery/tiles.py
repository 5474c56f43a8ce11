"""The tile driver: read a window with its margin, call a function, trim, write, report, stop.

Functions given to it are module-level or partials of such, and sources hold only paths and
numbers, so that a task can be sent to another process, which then reads its own window.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Optional, Protocol, TypeVar

from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Tile, Window
from ...run import Job, Run
from .grid import Grid

Task = TypeVar("Task")
Result = TypeVar("Result")
TileOutputs = Sequence[Optional[Array]]

# A tile holds at most this many pixels, and this many numbers across its bands and workspace.
_MOST_PIXELS = 1 << 20
_MOST_VALUES = 1 << 23
# The block side of the files that we write. Tiles that end on it can be flushed at once.
FILE_BLOCK = 256
_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Layout:
    """What the driver needs to know of a source.

    bounds: the windows that can be read. They reach past the grid if it is part of an image.
    block: the rows and columns of the file's own blocks.
    depth: how many numbers a pixel takes.
    """

    grid: Grid
    bounds: Window
    block: tuple[int, int]
    depth: int


class Source(Protocol):
    """Anything that can be read window by window, from any thread."""

    @property
    def layout(self) -> Layout: ...

    def read(self, window: Window) -> tuple[Array, Array]:
        """Read the (band, row, column) values, which are all finite, and which pixels are valid."""


class Sink(Protocol):
    """Anything that takes an operation's output, one window at a time."""

    def write(self, window: Window, values: Array) -> None: ...


@dataclass(frozen=True)
class Derived:
    """A source computed on demand from another, by a function of values and validity."""

    source: Source
    function: Callable[[Array, Array], Array]
    margin: int = 0
    depth: int = 0

    @property
    def layout(self) -> Layout:
        return replace(self.source.layout, depth=self.source.layout.depth + self.depth)

    def read(self, window: Window) -> tuple[Array, Array]:
        tile = read_tile(self.source, window, self.margin)
        return tile.trim(self.function(tile.values, tile.valid)), tile.trim(tile.valid)


def read_tile(source: Source, core: Window, margin: int = 0) -> Tile:
    """Read a window with as much of its margin as lies within the source."""
    window = core.expanded_by(margin).clipped(source.layout.bounds)
    return Tile(*source.read(window), window, core)


def tiling(
    layout: Layout, job: Job, margin: int = 0, depth: int = 0, multiple: int = 1
) -> list[Window]:
    """Cut the grid into tiles, in reading order, that follow the file's blocks if they can.

    `depth` is the workspace that the function needs, in numbers per pixel. Tiles start at
    multiples of `multiple`.
    """
    shape = tile_shape(layout, job, margin, depth)
    return layout.grid.window.split([-(-length // multiple) * multiple for length in shape])


def tile_shape(layout: Layout, job: Job, margin: int = 0, depth: int = 0) -> tuple[int, int]:
    """Return the rows and columns of the tiles of `tiling`."""
    side = job.run.tile_size
    return (side, side) if side else _fitting_shape(layout, job.threads, margin, depth)


def map_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    job: Job,
    while_waiting: Callable[[], None] | None = None,
) -> Generator[tuple[Task, Result], None, None]:
    """Yield each task, usually a window, with its result, in order. Few are under way at once.

    `while_waiting` is called in this thread, several times a second.
    """
    executor = job.run.executor
    # Feedback cannot follow a task to another process, so such a task gets a job of its own.
    theirs = job if executor is None else Job(Run(numba=job.run.numba))
    pool: Executor
    with (
        nullcontext(executor) if executor else ThreadPoolExecutor(job.threads, "fieldwise") as pool
    ):
        if executor is None:
            job.at_end(partial(pool.shutdown, cancel_futures=True))
        pending: deque[Future[Result]] = deque()
        try:
            for done, task in enumerate(tasks):
                for upcoming in tasks[done + len(pending) : done + job.threads + 2]:
                    pending.append(pool.submit(_work, theirs, function, upcoming))
                yield task, _result(pending.popleft(), job, while_waiting)
                job.progress((done + 1) / len(tasks))
        finally:
            for future in pending:
                future.cancel()


def map_tiles(
    function: Callable[[Tile], Result],
    source: Source,
    job: Job,
    *,
    margin: int = 0,
    depth: int = 0,
    multiple: int = 1,
) -> Generator[tuple[Window, Result], None, None]:
    """Yield each tile's window, without its margin, and what the function made of the tile.

    Args:
        function: runs on a worker, so it must be at module level or a `partial` of one that is.
        margin: how many pixels around its own a tile must also see.
        depth: how many numbers a pixel the function needs as workspace. More make tiles smaller.
        multiple: tiles start at multiples of this many pixels.
    """
    windows = tiling(source.layout, job, margin, depth, multiple)
    return map_tasks(partial(_on_tile, function, source, margin), windows, job)


def write_tiles(
    function: Callable[[Tile], TileOutputs],
    source: Source,
    sinks: Sequence[Sink | None],
    job: Job,
    *,
    margin: int = 0,
    depth: int = 0,
) -> None:
    """Run a function on every tile, as `map_tiles` does, and write what it returns.

    It returns a list with an array for each sink, as large as the tile with its margin: either
    (row, column) or (band, row, column). A sink that is None is an output that was not asked for.
    """
    write_all(
        map_tiles(partial(_trimmed, function), source, job, margin=margin, depth=depth), sinks
    )


def write_all(
    results: Generator[tuple[Window, TileOutputs], None, None], sinks: Iterable[Sink | None]
) -> None:
    """Write each window's outputs to their sinks, and skip those that were not asked for."""
    with closing(results):
        for window, layers in results:
            for sink, values in zip(sinks, layers):
                if sink is not None and values is not None:
                    sink.write(window, values)


def _fitting_shape(layout: Layout, threads: int, margin: int, depth: int) -> tuple[int, int]:
    grid = layout.grid
    block_rows, block_columns = layout.block
    share = max(grid.window.size // (2 * threads), FILE_BLOCK * FILE_BLOCK)
    pixels = min(_MOST_PIXELS, _MOST_VALUES // (layout.depth + depth), share)
    least = max(8 * margin, 16)
    if block_columns >= grid.columns and pixels // grid.columns >= least:
        return power_of_two(pixels // grid.columns), grid.columns
    rows = max(min(FILE_BLOCK, power_of_two(math.isqrt(pixels))), power_of_two(least))
    # Decoding a block twice costs more than a tile that is somewhat too large.
    if rows < block_rows and block_rows * block_columns <= 4 * pixels:
        rows = block_rows
    unit = block_columns if rows * block_columns <= 4 * pixels else 16
    return rows, max(pixels // rows // unit * unit, unit, least)


def power_of_two(at_most: int) -> int:
    """Return the largest power of two up to a limit, and at least 1."""
    return 1 << (max(at_most, 1).bit_length() - 1)


def _work(job: Job, function: Callable[[Task], Result], task: Task) -> Result:
    with job.active():
        job.check_cancelled()
        return function(task)


def _result(future: Future[Result], job: Job, while_waiting: Callable[[], None] | None) -> Result:
    while not wait([future], _POLL_SECONDS).done:
        job.check_cancelled()
        if while_waiting:
            while_waiting()
    return future.result()


def _on_tile(
    function: Callable[[Tile], Result], source: Source, margin: int, window: Window
) -> Result:
    return function(read_tile(source, window, margin))


def _trimmed(function: Callable[[Tile], TileOutputs], tile: Tile) -> TileOutputs:
    return [None if layer is None else tile.trim(layer) for layer in function(tile)]
