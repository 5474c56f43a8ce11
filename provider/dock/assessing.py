"""Drawing a reference sample of the final map, and making its report."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from pathlib import Path

from qgis.core import QgsMapLayer, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices

from ...algorithms.common.layers import file_of
from ...core import FieldwiseError
from ...core.storage.formats.sample import LABEL
from .files import load_vector, new_file
from .state import remember
from .tasks import AlgorithmRunner, Results


def draw_sample(
    runner: AlgorithmRunner,
    image: QgsRasterLayer,
    class_map: QgsRasterLayer,
    count: int,
    then: Callable[[], object],
) -> None:
    """Draw a sample into a new file, so that an older one keeps its answers, and load it."""
    path = str(new_file(image, class_map, "sample", ".gpkg"))
    image_id = image.id()

    def load(results: Results | None) -> None:
        image = QgsProject.instance().mapLayer(image_id)
        if results is not None and image is not None:
            remember("sample", load_vector(path, f"{image.name()} reference points", image))
            then()

    seed = secrets.randbelow(1_000_000)
    runner.start(
        "samplepoints",
        {"INPUT": class_map.id(), "COUNT": count, "SEED": seed, "OUTPUT": path},
        load,
    )


def assess(runner: AlgorithmRunner, class_map: QgsRasterLayer, sample: QgsMapLayer) -> None:
    """Write the accuracy report beside the sample, and open it."""
    parameters = {
        "INPUT": class_map.id(),
        "REFERENCE": sample.id(),
        "FIELD": LABEL,
        "REPORT": str(report_of(sample)),
    }
    runner.start(
        "accuracy", parameters, lambda results: _open(results["REPORT"]) if results else None
    )


def report_of(layer: QgsMapLayer) -> Path:
    return Path(file_of(layer)).with_suffix(".html")


def open_report(layer: QgsMapLayer) -> None:
    if not report_of(layer).is_file():
        raise FieldwiseError(f"The report '{report_of(layer)}' is gone. Make the map again.")
    _open(str(report_of(layer)))


def _open(path: str) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(path))
