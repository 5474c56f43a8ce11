"""Stock Processing parameters, each with the way it becomes an argument of `fieldwise.core`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsRasterLayer,
    QgsRectangle,
)

from ... import core
from ...core import FieldwiseError
from ...core.choices import MAX_FIELD_SIZE, Choice
from ...core.errors import require_between
from .call import Call, Reader
from .layers import file_of, is_null, is_temporary, raster_of

_LARGEST_INTEGER = 2**31 - 1
MODEL_FILES = "Fieldwise models (*.json)"


@dataclass(frozen=True)
class Parameter:
    """A Processing parameter, and how its value is read.

    `keyword` is the operation's argument; None for a parameter that another one reads.
    """

    definition: QgsProcessingParameterDefinition
    read: Reader
    keyword: str | None
    is_imagery: bool = False


def destination_of(value: Any, context: QgsProcessingContext) -> Any:
    """Return an output's value as a script would give it, where a dialog has wrapped it."""
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        return value.sink.valueAsString(context.expressionContext())[0]
    return value


def described(
    definition: QgsProcessingParameterDefinition,
    explanation: str,
    read: Reader,
    *,
    keyword: str | None = "",
    advanced: bool = False,
) -> Parameter:
    """Give a parameter its help and its reader.

    The keyword is the parameter's name in lower case, unless another or None is given.
    """
    definition.setHelp(explanation)
    if advanced:
        definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return Parameter(definition, read, definition.name().lower() if keyword == "" else keyword)


def image(explanation: str = "Imagery or features, in any format that GDAL reads.") -> Parameter:
    return imagery(raster("INPUT", "Image", explanation, keyword="image"))


def imagery(parameter: Parameter) -> Parameter:
    """Mark a parameter's rasters as imagery, in which undeclared fill is looked for."""
    return replace(parameter, is_imagery=True)


def class_map(explanation: str = "A map from Fieldwise or any other tool.") -> Parameter:
    return raster("INPUT", "Class map", explanation, keyword="class_map")


def raster(
    name: str, label: str, explanation: str, optional: bool = False, **options: Any
) -> Parameter:
    return described(
        QgsProcessingParameterRasterLayer(name, label, optional=optional),
        explanation,
        _raster,
        **options,
    )


def rasters(name: str, label: str, explanation: str, optional: bool = False) -> Parameter:
    definition = QgsProcessingParameterMultipleLayers(
        name, label, QgsProcessing.SourceType.TypeRaster, optional=optional
    )
    return described(
        definition,
        explanation,
        lambda call, n: [_raster_of(each, call, n) for each in call.evaluate("LayerList", n)],
    )


def band(
    explanation: str = "The band to measure.", name: str = "BAND", label: str = "Band"
) -> Parameter:
    # Optional, because QGIS refuses a required band that is left out even if it has a default.
    definition = QgsProcessingParameterBand(name, label, 1, "INPUT", optional=True)
    return described(definition, explanation, lambda call, n: max(call.evaluate("Int", n), 1))


def band_of(parent: str, name: str, label: str, explanation: str) -> Parameter:
    """Declare a band of another raster than INPUT, which may be left out."""
    definition = QgsProcessingParameterBand(name, label, None, parent, optional=True)
    return described(
        definition,
        explanation,
        lambda call, n: max(call.evaluate("Int", n), 0) or None if call.given(n) else None,
    )


def bands() -> Parameter:
    definition = QgsProcessingParameterBand(
        "BANDS", "Bands", None, "INPUT", optional=True, allowMultiple=True
    )
    return described(definition, "The bands to use. Leave empty for all that are usable.", _bands)


def model(explanation: str) -> Parameter:
    definition = QgsProcessingParameterFile(
        "MODEL", "Model", fileFilter=f"{MODEL_FILES};;All files (*)"
    )
    return described(definition, explanation, _as("File"))


def optional_file(name: str, label: str, explanation: str, files: str) -> Parameter:
    definition = QgsProcessingParameterFile(
        name, label, optional=True, fileFilter=f"{files};;All files (*)"
    )
    return described(
        definition, explanation, lambda call, n: call.evaluate("File", n) or None, advanced=True
    )


def weights(explanation: str, repository: str = "facebook/dinov2-small") -> Parameter:
    return optional_file(
        "WEIGHTS",
        "File of the network's weights",
        f"{explanation} The file is model.safetensors of {repository} on Hugging Face.",
        "Weights (*.safetensors)",
    )


def extent() -> Parameter:
    definition = QgsProcessingParameterExtent("EXTENT", "Extent", optional=True)
    return described(
        definition,
        "Map only this part of the image, to try settings quickly.",
        _extent,
        advanced=True,
    )


def integer(
    name: str,
    label: str,
    explanation: str,
    default: int | None,
    limits: tuple[int, int | None],
    **options: Any,
) -> Parameter:
    """Declare a whole number, which is optional if it has no default."""
    low = limits[0]
    high = _LARGEST_INTEGER if limits[1] is None else limits[1]
    kind = QgsProcessingParameterNumber.Type.Integer
    definition = QgsProcessingParameterNumber(
        name, label, kind, default, default is None, low, high
    )
    return described(definition, explanation, _number("Int"), **options)


def number(
    name: str,
    label: str,
    explanation: str,
    default: float | None,
    limits: tuple[float, float] = (-math.inf, math.inf),
    **options: Any,
) -> Parameter:
    """Declare a number, which is optional if it has no default."""
    definition = QgsProcessingParameterNumber(
        name, label, QgsProcessingParameterNumber.Type.Double, default, default is None
    )
    if math.isfinite(limits[0]):
        definition.setMinimum(limits[0])
    if math.isfinite(limits[1]):
        definition.setMaximum(limits[1])
    return described(definition, explanation, _number("Double"), **options)


def text(
    name: str, label: str, explanation: str, default: str | None = None, **options: Any
) -> Parameter:
    """Declare a line of text, which is optional if it has no default."""
    return described(
        QgsProcessingParameterString(name, label, default, optional=default is None),
        explanation,
        _text,
        **options,
    )


def required_text(name: str, label: str, explanation: str) -> Parameter:
    return described(QgsProcessingParameterString(name, label), explanation, _text)


def minimum_size(if_default: str, default: int | None) -> Parameter:
    return integer(
        "MINIMUM_SIZE",
        "Smallest patch, in pixels",
        f"A smaller patch takes the class of the neighbour that surrounds most of it. {if_default}",
        default,
        (0, MAX_FIELD_SIZE),
    )


def detail(if_empty: str) -> Parameter:
    return number(
        "DETAIL",
        "Detail, from 0 (smooth) to 1 (per pixel)",
        "Raise it to keep roads, creeks and single houses, and lower it to remove speckle. "
        f"{if_empty}",
        None,
        (0, 1),
    )


def seed() -> Parameter:
    return integer(
        "SEED", "Random seed", "The same seed gives the same result.", 0, (0, None), advanced=True
    )


def switch(
    name: str, label: str, explanation: str, default: bool = False, **options: Any
) -> Parameter:
    return described(
        QgsProcessingParameterBoolean(name, label, default), explanation, _as("Boolean"), **options
    )


def find_collar() -> Parameter:
    return switch(
        "FIND_COLLAR",
        "Take undeclared fill as nodata",
        "A black or white collar at the image's edge is fill, and so are values inside it that "
        "cannot be measurements, such as -9999 or 0 in every band. Turn this off if they are data.",
        True,
        keyword=None,
        advanced=True,
    )


def choice(
    name: str,
    label: str,
    explanation: str,
    members: Sequence[Choice],
    default: int = 0,
    optional: bool = False,
    **options: Any,
) -> Parameter:
    """Declare a choice. One that a release adds is `optional`, or older chains are not valid."""
    definition = QgsProcessingParameterEnum(name, label, _labels(members), False, default, optional)
    return described(
        definition, explanation, lambda call, n: members[call.evaluate("Enum", n)], **options
    )


def choices(
    name: str, label: str, explanation: str, members: Sequence[Choice], first: int
) -> Parameter:
    """Declare a choice of several members; by default the `first` so many."""
    definition = QgsProcessingParameterEnum(name, label, _labels(members), True, list(range(first)))
    return described(
        definition,
        explanation,
        lambda call, n: [members[index] for index in call.evaluate("Enums", n)],
    )


def corners_of(box: QgsRectangle) -> tuple[float, float, float, float] | None:
    return (
        None if box.isNull() else (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())
    )


def out_of_range(definition: QgsProcessingParameterDefinition, value: Any) -> str:
    """Say what is wrong with a number outside its limits; empty for anything else."""
    if definition.type() != QgsProcessingParameterNumber.typeName():
        return ""
    low = definition.minimum()
    high = definition.maximum()
    try:
        require_between(
            definition.name(), float(value), low, high if high < _LARGEST_INTEGER else math.inf
        )
    except (TypeError, ValueError):
        return ""
    except FieldwiseError as error:
        return str(error)
    return ""


def _labels(members: Sequence[Choice]) -> list[str]:
    return [member.value[0].upper() + member.value[1:] for member in members]


def _as(kind: str) -> Reader:
    return lambda call, name: call.evaluate(kind, name)


def _number(kind: str) -> Reader:
    def read(call: Call, name: str) -> float | None:
        required = not is_null(call.algorithm.parameterDefinition(name).defaultValue())
        return call.evaluate(kind, name) if required or call.given(name) else None

    return read


def _text(call: Call, name: str) -> str:
    value = call.values.get(name)
    return (
        ", ".join(map(str, value))
        if isinstance(value, (list, tuple))
        else call.evaluate("String", name)
    )


def _bands(call: Call, name: str) -> list[int] | None:
    """Read band numbers, from a list or from text such as the "3,7,12" of selectbands."""
    from ...core.parsing import parse_bands

    value = call.values.get(name)
    if isinstance(value, (str, list, tuple)):
        return parse_bands(_text(call, name))
    return call.evaluate("Ints", name) if call.given(name) else None


def raster_layer(call: Call, name: str) -> QgsRasterLayer | None:
    """Read a raster as its layer, which unlike a `core.Raster` may be a basemap."""
    if not call.given(name):
        return None
    layer = call.evaluate("RasterLayer", name)
    if layer is None:
        raise FieldwiseError(f"Cannot open '{call.values[name]}', given as {name}, as a raster.")
    return layer


def _raster(call: Call, name: str) -> core.Raster | None:
    layer = raster_layer(call, name)
    return None if layer is None else _raster_of(layer, call, name)


def _raster_of(layer: QgsRasterLayer, call: Call, name: str) -> core.Raster:
    # A path stands for the file and its saved style. A layer of that path may be of an older map.
    opened_here = call.context.temporaryLayerStore().mapLayer(layer.id()) is not None
    by_path = isinstance(call.values[name], str) and call.values[name] not in (
        layer.id(),
        layer.name(),
    )
    styled = not (opened_here or by_path)
    find_collar = "FIND_COLLAR" not in call.readers or call["FIND_COLLAR"]
    return raster_of(layer, find_collar, styled, label_of(layer, call, name))


def label_of(layer: QgsMapLayer, call: Call, name: str) -> str:
    """Return what messages should call a parameter's layer; empty for its file's name."""
    if call.context.temporaryLayerStore().mapLayer(layer.id()) is None:
        return str(layer.name())
    # A step of a chain gets a file such as OUTPUT.tif, which says less than what it is given as.
    temporary = is_temporary(file_of(layer))
    return call.algorithm.parameterDefinition(name).description().lower() if temporary else ""


def _extent(call: Call, name: str) -> tuple[float, float, float, float] | None:
    crs = call.evaluate("RasterLayer", "INPUT").crs()
    return corners_of(call.evaluate("Extent", name, crs)) if call.given(name) else None
