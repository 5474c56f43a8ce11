"""Segmenting an image into superpixels, with one setting: the size of a typical field."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ...choices import MAX_FIELD_SIZE, MIN_FIELD_SIZE
from ...errors import require_between
from ...methods.numerics.arrays import Array
from ...methods.superpixels.label_merging import BlockLabels, LabelMerger
from ...methods.superpixels.merging import relabel
from ...methods.superpixels.segmenter import GuideTransform, Segmenter, planned_rounds, rounds_until
from ...methods.tiling.windows import Window
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.fields import FIELDS_FORMAT, fields_format, write_polygons
from ...storage.formats.records import FieldRecords
from ...storage.gdal_calls import PathLike
from ...storage.imagery.blocks import Blocks, within_memory
from ...storage.imagery.grid import Extent
from ...storage.imagery.sampling import sample_chips
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks
from ...storage.outputs.scratch import Spool
from ...storage.outputs.staging import VECTOR_DRIVERS
from ...storage.outputs.writer import RasterFormat, writing
from ..common.opening import open_image
from ..common.starting import started

_BYTES_PER_PIXEL = 100


def nested_fields(
    image: PathLike,
    fields: PathLike,
    *,
    bands: Sequence[int] | None = None,
    size: int = 100,
    minimum_size: int = 1,
    extent: Extent | None = None,
    means: PathLike | None = None,
    polygons: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> int:
    """Cut an image into connected fields that follow its edges.

    Args:
        image: a raster in any units, with any number of bands.
        fields: receives the field numbers, from 1. Nodata is in no field.
        bands: the bands to use, numbered from 1; by default all.
        size: the mean number of pixels in a field. With the other arguments unchanged, the
            fields of a smaller size lie inside those of a larger.
        minimum_size: a field of fewer pixels joins its most alike neighbour, if it has any.
        extent: (x min, y min, x max, y max) of the part to cut, as if it were the whole image.
        means: receives the image with each pixel replaced by its field's mean.
        polygons: receives the fields with their sizes, means and an empty class to fill in.
        run: progress, cancelling and workers.

    Returns:
        The number of fields.
    """
    require_between("SIZE", size, MIN_FIELD_SIZE, MAX_FIELD_SIZE)
    require_between("MINIMUM_SIZE", minimum_size, 0, MAX_FIELD_SIZE)
    with started(run, image) as (job, outputs):
        fields_path = outputs.raster(fields)
        means_path = outputs.raster(means)
        polygons_path = outputs.file(polygons, VECTOR_DRIVERS)
        blocks = Blocks(open_image(image, job, bands).crop(extent).require_data(job), alone=True)
        segmenting, writing_out, averaging, painting, tracing = job.stages(
            8, 1, bool(means_path or polygons_path), bool(means_path), 20 if polygons_path else 0
        )
        segmentation = _segment_image(
            blocks, size, max(minimum_size, 1), outputs.scratch(), segmenting
        )
        _write_numbers(fields_path, blocks.scene, segmentation, writing_out)
        if means_path or polygons_path:
            records = _averaged(blocks, segmentation, outputs.scratch(), averaging)
            if means_path:
                _write_means(means_path, blocks.scene, segmentation, records, painting)
            if polygons_path:
                write_polygons(polygons_path, fields_path, records, tracing)
        return segmentation.count


def _write_numbers(path: Path, scene: Scene, segmentation: _BlockSegmentation, job: Job) -> None:
    with writing(path, scene.grid, fields_format(segmentation.count)) as writer:
        for window, components, fields in segmentation.blocks(job):
            numbers = np.append(fields + 1, FIELDS_FORMAT.nodata).astype(FIELDS_FORMAT.dtype)
            writer.write(window, numbers.take(components))


def _averaged(
    blocks: Blocks, segmentation: _BlockSegmentation, folder: Path, job: Job
) -> FieldRecords:
    records = FieldRecords(folder / "records", len(blocks.scene.bands))
    for window, components, fields in segmentation.blocks(job):
        numbers, owners = np.unique(fields, return_inverse=True)
        indices = relabel(components, owners) + 1
        sums = np.zeros((1 + records.value_count, 1 + len(numbers)))
        for rows, values, valid in blocks.strips(window):
            for total, layer in zip(sums, [valid, *values]):
                total += np.bincount(indices[rows].ravel(), layer.ravel(), len(total))
        records.add(numbers + 1, sums[0, 1:], sums[1:, 1:].T)
    return records


def _write_means(
    path: Path, scene: Scene, segmentation: _BlockSegmentation, records: FieldRecords, job: Job
) -> None:
    with writing(path, scene.grid, RasterFormat([band.label for band in scene.bands])) as writer:
        for window, components, fields in segmentation.blocks(job):
            writer.paint(window, components, records.table()[fields + 1, 1:].T)


@dataclass(frozen=True)
class _BlockSegmentation:
    """The fields of a whole image.

    Each block's components wait on disk, and `fields_of_components` has a table for each block.
    """

    windows: list[Window]
    components: Spool
    fields_of_components: list[Array]
    count: int

    def blocks(self, job: Job) -> Iterator[tuple[Window, Array, Array]]:
        """Yield each block's window, its (row, column) components, and the field of each."""
        for index, (window, fields) in enumerate(zip(self.windows, self.fields_of_components)):
            yield window, self.components.read(index)[0], fields
            job.progress((index + 1) / len(self.windows))


def _segment_image(
    blocks: Blocks, size: int, smallest: int, scratch: Path, job: Job
) -> _BlockSegmentation:
    """Segment an image into fields of a mean `size`, and of at least `smallest` pixels.

    A sample shows where the blocks' rounds should stop. If they would end too soon, the fields
    are by then few enough to go on merging as one graph.
    """
    values, valid = sample_chips(blocks.scene, job.stage(0, 0.05))
    in_blocks, in_whole = planned_rounds(smallest)
    segmenter = Segmenter(GuideTransform.fit(values, valid), in_blocks)
    stopped = None
    if not any(each.smallest for each in in_whole):
        stopped = segmenter.stopped_at(size, values, valid)

    merger = LabelMerger()
    spool = Spool(scratch / "components")
    ranges = []
    segment = partial(_segment_block, blocks, stopped or segmenter, stopped is None)
    workers = within_memory(job.stage(0.05, 0.95), _BYTES_PER_PIXEL)
    for window, components in map_tasks(segment, blocks.cores, workers):
        ranges.append(merger.add(window.top, window.left, components))
        spool.push([components.numbers])
    fields = merger.fields_of_components()
    if stopped is None:
        graph = merger.graph().merged(fields)
        rounds = rounds_until(graph, in_whole, size)
        fields = graph.after(in_whole if rounds is None else rounds)[1].take(fields)
    return _BlockSegmentation(
        blocks.cores, spool, [fields[each] for each in ranges], int(fields.max()) + 1
    )


def _segment_block(
    blocks: Blocks, segmenter: Segmenter, with_graph: bool, core: Window
) -> BlockLabels:
    tile = blocks.read(core, segmenter.guide_transform)
    numbers = segmenter.fields(tile.values, tile.valid, tile.window.corner_in(blocks.bounds))
    return BlockLabels.cut(numbers, tile.inner, tile.values if with_graph else None)
