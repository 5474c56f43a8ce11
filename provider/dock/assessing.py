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
from .state import Role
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
            load_vector(path, Role.SAMPLE, image)
            then()

    seed = secrets.randbelow(1_000_000)
    runner.start(
        "samplepoints",
        {"INPUT": class_map.id(), "COUNT": count, "SEED": seed, "OUTPUT": path},
        load,
    )


def assess(
    runner: AlgorithmRunner,
    class_map: QgsRasterLayer,
    sample: QgsMapLayer,
    then: Callable[[Path], object],
) -> None:
    """Write the accuracy report beside the sample, and pass on its path."""
    report = Path(file_of(sample)).with_suffix(".html")
    parameters = {
        "INPUT": class_map.id(),
        "REFERENCE": sample.id(),
        "FIELD": LABEL,
        "REPORT": str(report),
    }
    runner.start("accuracy", parameters, lambda results: results and then(report))


def open_report(path: Path) -> None:
    if not path.is_file():
        raise FieldwiseError(f"The report '{path}' is gone. Make the map again.")
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))
