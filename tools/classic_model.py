"""Builds the model of docs/classic.md from the page's table, by the labels that a reader sees."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from checkout import ROOT
from qgis.core import (
    QgsApplication,
    QgsProcessing,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterVectorLayer,
)

PAGE = (ROOT / "docs" / "classic.md").read_text(encoding="utf-8")
Source = QgsProcessingModelChildParameterSource
_STEP = re.compile(r"^\| (\d+) \| \*\*(.+?)\*\* \|(.*)\|(.*)\|$", re.M)
_SETTING = re.compile(r"\*\*(.+?)\*\*: ([^;]*[^; ])")


def classic_model() -> QgsProcessingModelAlgorithm:
    """Return the model, whose steps have their numbers as ids."""
    model = QgsProcessingModelAlgorithm("Classic methods", "")
    polygons = [QgsProcessing.SourceType.TypeVectorPolygon]
    for definition in (
        QgsProcessingParameterRasterLayer("image", "image"),
        QgsProcessingParameterVectorLayer("training", "training", polygons),
    ):
        model.addModelParameter(definition, QgsProcessingModelParameter(definition.name()))
    algorithms = QgsApplication.processingRegistry().providerById("fieldwise").algorithms()
    by_title = {each.displayName(): each for each in algorithms}
    for number, title, settings, outputs in _STEP.findall(PAGE):
        algorithm = by_title[title]
        step = QgsProcessingModelChildAlgorithm(algorithm.id())
        step.setChildId(number)
        step.setDescription(title)
        inputs = [each for each in algorithm.parameterDefinitions() if not each.isDestination()]
        for each in inputs:
            if each.defaultValue() is not None:
                step.addParameterSources(each.name(), [Source.fromStaticValue(each.defaultValue())])
        for label, values in _SETTING.findall(settings):
            sources = [_source(each, model) for each in values.split(" and ")]
            step.addParameterSources(_name_of(label, inputs), sources)
        for label, name in _SETTING.findall(outputs):
            output = QgsProcessingModelOutput(name.strip("`"), name.strip("`"))
            output.setChildId(number)
            output.setChildOutputName(_name_of(label, algorithm.outputDefinitions()))
            step.setModelOutputs({output.name(): output})
        model.addChildAlgorithm(step)
    model.updateDestinationParameters()
    return model


def run_on(sample: Path) -> dict[str, str]:
    """Run the model on a copy of the sample's folder, and return its named outputs' files."""
    import processing

    model = classic_model()
    outputs = {each.description(): each.name() for each in model.destinationParameterDefinitions()}
    inputs = {"image": str(sample / "indian_pines.tif"), "training": str(sample / "training.gpkg")}
    results = processing.run(model, inputs | dict.fromkeys(outputs.values(), "TEMPORARY_OUTPUT"))
    return {label: results[name] for label, name in outputs.items()}


def _source(value: str, model: QgsProcessingModelAlgorithm) -> Source:
    if earlier := re.fullmatch(r"(.+) from step (\d+)", value):
        label, number = earlier.groups()
        outputs = model.childAlgorithm(number).algorithm().outputDefinitions()
        return Source.fromChildOutput(number, _name_of(label, outputs))
    value = value.strip("`")
    is_input = model.parameterDefinition(value) is not None
    return Source.fromModelParameter(value) if is_input else Source.fromStaticValue(value)


def _name_of(label: str, definitions: Iterable[Any]) -> str:
    (name,) = (each.name() for each in definitions if each.description() == label)
    return name
