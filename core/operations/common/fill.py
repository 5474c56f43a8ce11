"""Making nodata of the fill that an image does not declare, and telling the user."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...methods.masks.fill import FillFindings, find_fill
from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.imagery.collar import find_collars, may_have_fill
from ...storage.imagery.fill import UndeclaredFill
from ...storage.imagery.run_length import RunLengthEncoding
from ...storage.imagery.sampling import sample_strips
from ...storage.imagery.scene import Scene

_MOST_LISTED = 8


def without_fill(scene: Scene, whole: Scene, job: Job) -> Scene:
    """Make nodata of a collar, and of values inside the image that cannot be measurements.

    Zeros must show in all the file's bands, whichever of them are used.
    """
    if not may_have_fill(whole):
        return scene
    good = whole.without([band.number for band in whole.bands if band.listed_as_bad])
    used = [number for number in scene.numbers if number in good.numbers] or good.numbers
    subject = f"'{scene.name}'"
    collars = find_collars([good], used, whole.layout, job)
    warn_of_collars(collars, subject, scene.grid.window.size, job, whole.lossy)
    stored = replace(good, collars=tuple(collars.values())).unscaled()

    def read_bands(window: Window) -> tuple[Array, Array]:
        bands = stored.read_bands(window)
        stored.flush_cache()
        return bands

    findings = find_fill(*sample_strips(read_bands, stored.layout, job))
    fill = UndeclaredFill(
        subject,
        tuple(good.numbers[band] for band in findings.zero_bands),
        {good.numbers[band]: values for band, values in findings.sentinels.items()},
    )
    labels = [str(number) if number in used else "" for number in good.numbers]
    warn_of_fill(findings, fill, labels, job)
    return replace(scene, collars=stored.collars, fill=fill)


def warn_of_collars(
    collars: dict[float, RunLengthEncoding],
    subject: str,
    size: int,
    job: Job,
    blurred: bool = False,
) -> None:
    for fill, collar in collars.items():
        job.warn(
            f"{collar.pixel_count:,} pixels ({collar.pixel_count / size:.1%}) at the edge of "
            f"{subject} are {'about ' * blurred}{fill:.0f} in every band. They are taken as "
            "nodata, though that is not declared. If they are data, turn off FIND_COLLAR, under "
            "the advanced parameters."
        )


def warn_of_fill(
    findings: FillFindings, fill: UndeclaredFill, labels: Sequence[str], job: Job
) -> None:
    """Warn of the fill in a sample, and of what may be fill. A band with no label is not used."""
    job.warn(*map(fill.warning, sorted(findings.seen)))
    for value, bands in findings.suspects.items():
        named = [labels[band] for band in sorted(bands) if labels[band]]
        more = " and others" if len(named) > _MOST_LISTED else ""
        where = f"band {', '.join(named[:_MOST_LISTED])}{more}"
        if named:
            job.warn(
                f"Whole regions of {fill.subject} are {value:.0f} in "
                f"{'every band' if len(bands) == len(labels) else where}, and are taken as data. "
                f"If they are fill, such as masked cloud, declare {value:.0f} as nodata under "
                "Transparency in the layer's properties."
            )
