"""The .model3 files in `chains/`, offered in the toolbox under their file names as ids."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingModelAlgorithm
from qgis.PyQt.QtGui import QIcon

from ..algorithms.base import icon_path

FOLDER = Path(__file__).parent / "chains"


class Chain(QgsProcessingModelAlgorithm):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.fromFile(str(path))

    def createInstance(self) -> Chain:
        return Chain(self._path)

    def name(self) -> str:
        return self._path.stem

    def groupId(self) -> str:
        return "chains"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path("chains")


def load_chains() -> list[Chain]:
    return [Chain(path) for path in sorted(FOLDER.glob("*.model3"))]
