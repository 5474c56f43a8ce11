"""The base of every algorithm: it declares parameters, reads them, and calls `fieldwise.core`."""

from __future__ import annotations

import html
import inspect
from collections.abc import Iterable, Mapping
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import Any, Union

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingParameterFileDestination,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from ...core import FieldwiseError
from ...core.errors import release_frames
from ...core.libraries import require_scipy
from ...core.redaction import without_secrets
from .call import Call
from .outputs import TABLE_FILES
from .parameters import Parameter, find_collar, out_of_range
from .project import LoadedLayers, Origin

Declarations = Iterable[Union[Parameter, QgsProcessingOutputDefinition]]
Results = Mapping[str, Any]


class Group(Enum):
    """The toolbox's groups: five steps of work, and then the methods for those who want them.

    QGIS sorts groups by their titles. A member's name, in lower case, is its id and its icon.
    """

    IMPORT = "1 Import imagery"
    MAP = "2 Make a map"
    IMPROVE = "3 Improve the map"
    ASSESS = "4 Assess the map"
    CHANGE = "5 Find change"
    ECHO = "Methods: fields and ECHO"
    RULES = "Methods: look-up and pattern classifiers"
    SELECTION = "Methods: selecting features"
    TEXTURE = "Methods: texture"


def icon_path(name: str) -> str:
    return str(Path(__file__).parents[2] / "icons" / f"{name}.svg")


def help_url(name: str) -> str:
    """Return the address of a page of help, which is in the plugin and needs no network."""
    return (Path(__file__).resolve().parents[2] / "docs" / "help" / f"{name}.html").as_uri()


def missing_library() -> str:
    """Say which library Fieldwise lacks, and how to get it; empty if it has all that it needs."""
    try:
        require_scipy()
    except FieldwiseError as error:
        return str(error)
    return ""


class Algorithm(QgsProcessingAlgorithm):
    """The base class of the adapters between Processing and `fieldwise.core`.

    A subclass's name, in lower case, is its id, and its docstring is its help.
    """

    title: str
    section: Group
    search_terms: str
    _call: Call | None = None

    def declare(self) -> Declarations:
        """Yield the parameters in dialog order, and any outputs that are not files."""
        raise NotImplementedError

    def execute(self, call: Call) -> Results | None:
        """Call the operation, and return the outputs that are not files."""
        raise NotImplementedError

    def createInstance(self) -> Algorithm:
        return type(self)()

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.title

    def group(self) -> str:
        return self.section.value

    def groupId(self) -> str:
        return self.section.name.lower()

    def tags(self) -> list[str]:
        return self.search_terms.split(", ")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path(self.groupId())

    def helpUrl(self) -> str:
        return help_url(self.name())

    def help_paragraphs(self) -> list[str]:
        return [
            " ".join(paragraph.split())
            for paragraph in inspect.cleandoc(type(self).__doc__ or "").split("\n\n")
        ]

    def shortDescription(self) -> str:
        return self.help_paragraphs()[0]

    def shortHelpString(self) -> str:
        paragraphs = [html.escape(paragraph, quote=False) for paragraph in self.help_paragraphs()]
        paragraphs += [
            f"<b>{html.escape(each.description(), quote=False)}</b>: "
            f"{html.escape(each.help(), quote=False)}"
            for each in self.parameterDefinitions()
        ]
        return "\n".join(paragraphs)

    def initAlgorithm(self, configuration: Mapping[str, Any] | None = None) -> None:
        self._readers = {}
        for declared in _with_collar_switch(list(self.declare())):
            if isinstance(declared, Parameter):
                self._readers[declared.definition.name()] = declared.read, declared.keyword
                self.addParameter(declared.definition)
            else:
                self.addOutput(declared)

    def canExecute(self) -> tuple[bool, str]:
        problem = missing_library()
        return not problem, problem

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        """Refuse a number outside its limits, and name them, which QGIS's own refusal does not."""
        definitions = self.parameterDefinitions()
        problems = (out_of_range(each, parameters.get(each.name())) for each in definitions)
        if problem := missing_library() or next(filter(None, problems), ""):
            return False, problem
        valid, problem = super().checkParameterValues(parameters, context)
        return valid, without_secrets(problem)

    def prepareAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> bool:
        """Take what is needed of the layers and the project, while on their own thread."""
        feedback = feedback or QgsProcessingFeedback()
        numba = self.provider().uses_numba()
        self._call = Call(self, parameters, context, feedback, self._readers, numba)
        self._loaded = LoadedLayers(context.project())
        self._origin = Origin.of(self._main_raster(self._call))
        self._refusal = ""
        try:
            require_scipy()
            self._call.take_inputs()
        except FieldwiseError as error:
            # From here, QGIS would give a script only "There were errors".
            self._refusal = str(error)
            release_frames(error)
        return True

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        try:
            if self._call is None:  # A script has called this directly.
                self.prepareAlgorithm(parameters, context, feedback)
            return self._results(self._prepared_call(context))
        except FieldwiseError as error:
            release_frames(error)
            raise QgsProcessingException(self._loaded.explained(error)) from None
        except Exception as error:
            release_frames(error)
            raise
        finally:
            # QGIS never frees an exception, and so this frame. These would keep the inputs open.
            del parameters, context, feedback

    def _main_raster(self, call: Call) -> QgsMapLayer | None:
        if "LAYERS" in call.readers:
            return next(iter(call.evaluate("LayerList", "LAYERS")), None)
        names = [name for name in ("INPUT", "AFTER") if name in call.readers]
        return call.evaluate("RasterLayer", names[0]) if names else None

    def _prepared_call(self, context: QgsProcessingContext) -> Call:
        """Hand over the prepared call, with the worker's own context."""
        call = self._call
        self._call = None
        if call is None or self._refusal:
            raise FieldwiseError(self._refusal)
        call = replace(call, context=context)
        for definition in self.destinationParameterDefinitions():
            if path := call[definition.name()]:
                self._loaded.require_no_edits(path)
        return call

    def _results(self, call: Call) -> dict[str, Any]:
        results = dict(self.execute(call) or {})
        for definition in self.destinationParameterDefinitions():
            path = call[definition.name()]
            if path is not None:
                results.setdefault(definition.name(), path)
                is_file = definition.type() == QgsProcessingParameterFileDestination.typeName()
                if is_file and definition.fileFilter() == TABLE_FILES:
                    _load_table(path, definition, call.context)
                self.provider().arrange_output(path, self._origin, call.context)
        return results


def _load_table(
    path: str, definition: QgsProcessingParameterFileDestination, context: QgsProcessingContext
) -> None:
    """Have a table loaded with the layers. Processing itself loads no plain file."""
    if context.project() is not None:
        details = QgsProcessingContext.LayerDetails(
            definition.description(),
            context.project(),
            definition.name(),
            QgsProcessingUtils.LayerHint.Vector,
        )
        context.addLayerToLoadOnCompletion(path, details)


def _with_collar_switch(declared: list[Any]) -> list[Any]:
    """Add the FIND_COLLAR switch, which every algorithm that reads imagery has."""
    reads_imagery = any(isinstance(each, Parameter) and each.is_imagery for each in declared)
    return [*declared, find_collar()] if reads_imagery else declared
