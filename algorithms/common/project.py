"""What the project has loaded, as it bears on an algorithm's outputs."""

from __future__ import annotations

from collections.abc import Collection
from itertools import count
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer

from ...core import FieldwiseError
from ...core.errors import FileInUse
from .layers import file_of

# The custom property in which a loaded output keeps its `Origin`.
ORIGIN_KEY = "fieldwise/origin"
# The one that marks a layer as a print layout's own copy, which must stay as its legend says.
PRINT_KEY = "fieldwise/print"


class Origin(NamedTuple):
    """The id and the name of the image that an output comes from. Both are empty if none does."""

    layer_id: str = ""
    name: str = ""

    @classmethod
    def of(cls, layer: QgsMapLayer | None) -> Origin:
        """Return a layer's own origin if it is an output of ours, and else the layer itself."""
        if layer is None:
            return cls()
        if kept := layer.customProperty(ORIGIN_KEY):
            return cls(*kept)
        return cls() if layer.name().split(".")[0] == "OUTPUT" else cls(layer.id(), layer.name())


def numbered(name: str, taken: Collection[str]) -> str:
    """Return a name for a layer or a layout, with a number after it if it is taken."""
    names = (f"{name} {number}" if number > 1 else name for number in count(1))
    return next(each for each in names if each not in taken)


class _Loaded(NamedTuple):
    name: str
    file: str
    edited: bool


class LoadedLayers:
    """The project's layers when an algorithm starts. Unlike them, it can be used on any thread."""

    def __init__(self, project: QgsProject | None) -> None:
        layers = project.mapLayers().values() if project is not None else ()
        self._layers = [
            _Loaded(
                each.name(), file_of(each), isinstance(each, QgsVectorLayer) and each.isModified()
            )
            for each in layers
        ]

    def require_no_edits(self, output: str) -> None:
        """Refuse to replace a file whose layer has edits that are not saved."""
        if names := self._names(output, [each for each in self._layers if each.edited]):
            raise FieldwiseError(
                f"Writing '{Path(output).name}' would lose the unsaved edits of the layer {names}. "
                "Give the output a file of its own."
            )

    def explained(self, error: FieldwiseError) -> str:
        """Return an error's message. That of a locked file names the layers that hold it."""
        if isinstance(error, FileInUse) and (names := self._names(error.path, self._layers)):
            return (
                f"Cannot replace '{Path(error.path).name}' while it is loaded. Remove the layer "
                f"{names} from the project, or choose another name."
            )
        return str(error)

    @staticmethod
    def _names(path: str, layers: list[_Loaded]) -> str:
        from ...core.storage.outputs.inputs import same_file  # Not at QGIS's start: it needs GDAL.

        return " and ".join(f"'{each.name}'" for each in layers if same_file(each.file, path))
