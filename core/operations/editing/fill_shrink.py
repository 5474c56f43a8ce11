"""Cleaning a class map by fill and shrink."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from functools import partial

import numpy as np

from ...choices import DEFAULT_SEQUENCE
from ...methods.numerics.arrays import Array
from ...methods.postclassification.fill_shrink import FillAndShrink, Step, classes_in, with_border
from ...methods.tiling.windows import Tile
from ...parsing import parse_protected, parse_sequence
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.legends import class_map_format
from ...storage.gdal_calls import PathLike
from ...storage.imagery.tiles import Source, map_tiles
from ...storage.labels.class_map import ClassMap
from ...storage.outputs.scratch import ScratchMap
from ...storage.outputs.writer import writing
from ..common.class_maps import absent_codes
from ..common.starting import started

# Steps of a complete fill that are taken within each tile. They close most holes in parallel, and
# leave a short frontier for the rest. The number is even, so the rest starts with fill4 again.
_HEAD_START = 16


def fill_shrink(
    class_map: PathLike,
    output: PathLike,
    *,
    sequence: str = DEFAULT_SEQUENCE,
    protect: str = "",
    fill_nodata: bool = False,
    zero_is_class: bool = False,
    run: Run = DEFAULT_RUN,
) -> None:
    """Clean a class map by fill and shrink (Haralick and Bryant 1976).

    A fill gives a reserved pixel the commonest class of its neighbours. A shrink reserves a pixel
    whose neighbours differ from it. A class that is erased altogether is named in a warning.

    Args:
        class_map: a map from any tool.
        output: receives the cleaned map, with the same codes, names and colours.
        sequence: steps among fill4, fill8, fill (both in turn, until nothing changes), shrink4 and
            shrink8. "shrink8:3" allows three neighbours to differ.
        protect: with "4:3,5", a shrink does not count classes 3 and 5 as different from class 4.
            A class that is listed alone, as in "4", is never shrunk.
        fill_nodata: fills also give a class to nodata.
        zero_is_class: in another tool's map, take an unnamed 0 as a class and not as reserved.
        run: progress, cancelling and workers.
    """
    steps = [Step(*step) for step in parse_sequence(sequence)]
    protected = parse_protected(protect)
    with started(run, class_map) as (job, outputs):
        path = outputs.raster(output)
        mapped = ClassMap.open(class_map, job.stage(0, 0.1), zero_is_class)
        mapped.scene.require_data(job)
        if mapped.zeros_left_out:
            job.warn(
                f"The zeros in '{mapped.name}' are taken as undecided pixels. If 0 is a class, set "
                "ZERO_IS_CLASS."
            )
        operator = FillAndShrink(_protected(protected, mapped, job), fill_nodata)
        classes = mapped.relabelled(mapped.legend, mapped.leaders)
        source: Source = classes
        *before_fills, last = _split_at_complete_fills(steps)
        for index, local in enumerate(before_fills):
            stage = job.stage(0.1, 0.9).stage(
                index / len(before_fills), (index + 1) / len(before_fills)
            )
            source = _fill_completely(
                operator, local, source, ScratchMap(outputs.scratch(), mapped.layout.grid), stage
            )
            job = job.without_executor()
        finishing, checking = job.stage(0.9 if before_fills else 0.1, 1).stages(9, 1)
        finish = partial(_finish_tile, operator, last, mapped)
        kept = set()
        with (
            writing(
                path, mapped.layout.grid, class_map_format(mapped.legend, mapped.scene)
            ) as writer,
            closing(map_tiles(finish, source, finishing, margin=len(last))) as tiles,
        ):
            for window, (codes, found) in tiles:
                writer.write(window, codes)
                kept |= found
        _warn_of_erased_classes(classes, kept, checking)


def _protected(
    groups: list[tuple[str, list[str]]], mapped: ClassMap, job: Job
) -> list[tuple[int, list[int]]]:
    def find(texts: list[str]) -> dict[str, int]:
        absent = absent_codes(texts, mapped.legend, "PROTECT", job)
        found = (text for text in texts if text not in absent)
        return {text: int(mapped.leaders[mapped.legend.index(text, "PROTECT")]) for text in found}

    owners = find([own for own, _ in groups])
    return [(owners[own], [*find(others).values()]) for own, others in groups if own in owners]


def _warn_of_erased_classes(mapped: ClassMap, kept: set[int], job: Job) -> None:
    """Warn of the classes that the map had and has lost.

    A legend can list classes that its map never had, so a missing one is looked for first.
    """
    missing = set(mapped.leaders.tolist()) - kept
    if not missing:
        return
    found = set().union(*(classes for _, classes in map_tiles(_classes_of_tile, mapped, job)))
    if erased := sorted(missing & found):
        codes = ", ".join(str(mapped.legend[index].code) for index in erased)
        job.warn(
            f"Shrinking has erased these classes from the map: {mapped.legend.listing(erased)}. "
            f"Their patches were too small or narrow. To keep them, give '{codes}' as the "
            "protected classes (PROTECT), or take gentler steps (SEQUENCE). The gentlest shrink is "
            "'fill, shrink8:7, fill'."
        )


def _split_at_complete_fills(steps: Sequence[Step]) -> list[list[Step]]:
    runs: list[list[Step]] = [[]]
    for step in steps:
        if step.neighbours:
            runs[-1].append(step)
        else:
            runs.append([])
    return runs


def _fill_completely(
    operator: FillAndShrink, local: list[Step], source: Source, scratch: ScratchMap, job: Job
) -> ScratchMap:
    """Take the local steps and the start of the fill by tiles, and finish on the whole map."""
    frontier = []
    margin = len(local) + _HEAD_START + 1
    with closing(
        map_tiles(partial(_start_fill, operator, local), source, job, margin=margin)
    ) as tiles:
        for window, (decisions, waiting) in tiles:
            scratch.write(window, decisions)
            frontier.append(waiting + np.array([[window.top + 1], [window.left + 1]], np.int64))
    whole = scratch.bordered()
    operator.fill_from(
        whole, np.ravel_multi_index(tuple(np.concatenate(frontier, axis=1)), whole.shape)
    )
    return scratch


def _take_steps(operator: FillAndShrink, steps: list[Step], tile: Tile) -> Array:
    bordered = with_border(tile.values[0])
    for step in steps:
        bordered = operator.step(bordered, step)
    return bordered


def _start_fill(operator: FillAndShrink, steps: list[Step], tile: Tile) -> tuple[Array, Array]:
    bordered = _take_steps(operator, steps, tile)
    operator.begin_fill(bordered, _HEAD_START)
    waiting = tile.trim(operator.frontier(bordered)[1:-1, 1:-1])
    return tile.trim(bordered[1:-1, 1:-1]), np.array(
        np.divmod(np.flatnonzero(waiting), waiting.shape[1])
    )


def _finish_tile(
    operator: FillAndShrink, steps: list[Step], mapped: ClassMap, tile: Tile
) -> tuple[Array, set[int]]:
    decisions = tile.trim(_take_steps(operator, steps, tile)[1:-1, 1:-1])
    return mapped.legend.encode(mapped.keeping_codes(decisions, tile.core)), classes_in(decisions)


def _classes_of_tile(tile: Tile) -> set[int]:
    return classes_in(tile.values[0])
