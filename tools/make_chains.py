"""Write the model-builder chains in provider/chains. Run it on the oldest QGIS supported."""

from __future__ import annotations

import os
from typing import Any, NamedTuple

from checkout import ROOT, load_plugin, start_qgis
from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtCore import QPointF

# Qt otherwise writes each element's attributes in another order on every run.
os.environ["QT_HASH_SEED"] = "0"
Source = QgsProcessingModelChildParameterSource


class From(NamedTuple):
    """An earlier step's output."""

    step: str
    output: str = "OUTPUT"


class Builder:
    """Inputs run along the top of the diagram, and steps down a staircase."""

    def __init__(self, title: str, explanation: str) -> None:
        self.model = QgsProcessingModelAlgorithm(title, "Ready-made chains")
        self._help = {
            "ALG_DESC": explanation,
            "SHORT_DESCRIPTION": explanation.split(". ")[0] + ".",
        }
        self._order: list[str] = []
        self._find_collar: Source | bool = True

    def ask_about_fill(self) -> None:
        self._find_collar = self.ask("classstatistics", "FIND_COLLAR")

    def ask_for_training(self, name: str, field: str, label: str) -> dict[str, Source]:
        """A layer of training areas that must be given, and its class attribute."""
        flags = _algorithm("correctmap").parameterDefinition("AREAS").flags()
        return {
            "TRAINING": self.ask("autoclassify", "TRAINING", name, Description=label, Flags=flags),
            "FIELD": self.ask("autoclassify", "FIELD", field, ParentLayerParameterName=name),
        }

    def ask(self, algorithm: str, parameter: str, name: str = "", **changes: Any) -> Source:
        """An input of the chain, copied from an algorithm's parameter."""
        definition: QgsProcessingParameterDefinition = (
            _algorithm(algorithm).parameterDefinition(parameter).clone()
        )
        definition.setName(name or parameter)
        for setting, value in changes.items():
            getattr(definition, f"set{setting}")(value)
        component = QgsProcessingModelParameter(definition.name())
        place = len(self._order)
        component.setPosition(QPointF(130 + 240 * (place % 5), 50 + 80 * (place // 5)))
        self._order.append(definition.name())
        self._help[definition.name()] = definition.help()
        self.model.addModelParameter(definition, component)
        return Source.fromModelParameter(definition.name())

    def step(
        self,
        algorithm: str,
        outputs: dict[str, str] | None = None,
        name: str = "",
        **parameters: Any,
    ) -> From:
        """`outputs` gives the chain's names for those of this step's outputs that it offers.

        A step is named after its algorithm, unless that is used twice.
        """
        step = name or algorithm
        child = QgsProcessingModelChildAlgorithm(f"fieldwise:{algorithm}")
        place = len(self.model.childAlgorithms())
        child.setChildId(step)
        child.setDescription(_algorithm(algorithm).displayName())
        x = 160 + 110 * place
        y = 270 + 105 * place
        child.setPosition(QPointF(x, y))
        # The designer shows a step as invalid unless it states every required setting.
        defaults = {
            each.name(): each.defaultValue()
            for each in _algorithm(algorithm).parameterDefinitions()
            if each.defaultValue() is not None
        }
        if "FIND_COLLAR" in defaults:
            defaults["FIND_COLLAR"] = self._find_collar
        for parameter, value in (defaults | parameters).items():
            child.addParameterSources(
                parameter,
                [_source(each) for each in (value if isinstance(value, list) else [value])],
            )
        offered = {}
        for row, (output, label) in enumerate((outputs or {}).items()):
            offered[label] = QgsProcessingModelOutput(label, label)
            offered[label].setChildId(step)
            offered[label].setChildOutputName(output)
            offered[label].setPosition(QPointF(x + 380, y + 45 * row))
        child.setModelOutputs(offered)
        self.model.addChildAlgorithm(child)
        return From(step)

    def save(self, name: str) -> None:
        self.model.setParameterOrder(self._order)
        self.model.setHelpContent(self._help)
        self.model.updateDestinationParameters()
        self.model.toFile(str(ROOT / "provider" / "chains" / f"{name}.model3"))


class Experiment(Builder):
    """A chain from an image, its training and a reference to an accuracy report."""

    def __init__(self, title: str, explanation: str) -> None:
        super().__init__(title, explanation)
        self.image = self.ask("classstatistics", "INPUT")
        self.training = self._labelling("classstatistics", "TRAINING", "FIELD")
        self.reference = self._labelling("accuracy", "REFERENCE", "REFERENCE_FIELD")
        self.ask_about_fill()

    def assess(self, class_map: From, report: str, name: str = "") -> None:
        reference = {
            key.replace("REFERENCE_FIELD", "FIELD"): value for key, value in self.reference.items()
        }
        self.step("accuracy", {"REPORT": report}, name, INPUT=class_map, CLASSIC=True, **reference)

    def finish(self, name: str, class_map: From) -> None:
        self.assess(class_map, "Accuracy report")
        self.save(name)

    def _labelling(self, algorithm: str, layer: str, field: str) -> dict[str, Source]:
        label = f"{layer.capitalize()} class field"
        return {
            layer: self.ask(algorithm, layer),
            field: self.ask(
                algorithm, "FIELD", field, ParentLayerParameterName=layer, Description=label
            ),
            f"{layer}_RASTER": self.ask(algorithm, f"{layer}_RASTER"),
        }


def _algorithm(name: str) -> Any:
    return QgsApplication.processingRegistry().algorithmById(f"fieldwise:{name}")


def _source(value: Any) -> Source:
    if isinstance(value, From):
        return Source.fromChildOutput(*value)
    return value if isinstance(value, Source) else Source.fromStaticValue(value)


MAP = {"OUTPUT": "Class map"}


def lookup_chain() -> None:
    chain = Experiment(
        "Texture, table look-up, fill and shrink",
        "Haralick and Bryant's methods, arranged for a better map than their own experiment gives. "
        "The smoothed bands and one band's texture are stacked, the six best band pairs are "
        "chosen, and the pixels that look-up leaves undecided are filled from their neighbours.",
    )
    band = chain.ask("texturaltransform", "BAND", Description="Band for texture")
    side = chain.ask(
        "convolve",
        "WIDTH",
        "SMOOTHING",
        Description="Smoothing of the bands",
        Help="The side of the window that is averaged. 1 is off.",
    )
    texture = chain.step("texturaltransform", INPUT=chain.image, BAND=band)
    smoothed = chain.step("convolve", INPUT=chain.image, WIDTH=side, HEIGHT=side)
    stack = chain.step("stack", LAYERS=[smoothed, texture])
    chain.step("selectbandpairs", INPUT=stack, **chain.training)
    chain.step(
        "trainlookup",
        {"REPORT": "Look-up report"},
        INPUT=stack,
        PAIRS=From("selectbandpairs", "PAIRS"),
        **chain.training,
    )
    raw = chain.step("tablelookup", INPUT=stack, MODEL=From("trainlookup", "MODEL"))
    chain.finish("lookupchain", chain.step("fillshrink", MAP, INPUT=raw))


def haralick_chain() -> None:
    chain = Experiment(
        "Haralick and Bryant's experiment",
        "Repeats section X of their report. A 3 x 3 mean of one band is transformed, and that "
        "texture and its own 3 x 3 mean are stacked with the raw bands. Look-up takes the best "
        "band pairs, and the map is assessed before and after fill and shrink. They assessed on "
        "their training areas.",
    )
    band = chain.ask("texturaltransform", "BAND", Description="Band for texture")
    settings = {
        "PAIR_COUNT": chain.ask(
            "trainlookup", "PAIR_COUNT", DefaultValue=3, Help="They took 2 or 3."
        ),
        "ALPHA": chain.ask("trainlookup", "ALPHA"),
    }
    quantizer = chain.ask(
        "trainlookup", "QUANTIZER", DefaultValue=1, Help="They used equal intervals."
    )
    sequence = chain.ask("fillshrink", "SEQUENCE")
    texture = chain.step(
        "texturaltransform", INPUT=chain.image, BAND=band, QUANTIZER=quantizer, SMOOTH_AFTER=1
    )
    stack = chain.step(
        "stack", LAYERS=[chain.image, texture, chain.step("convolve", INPUT=texture)]
    )
    chain.step(
        "trainlookup",
        {"REPORT": "Look-up report"},
        INPUT=stack,
        QUANTIZER=quantizer,
        **settings,
        **chain.training,
    )
    raw = chain.step("tablelookup", INPUT=stack, MODEL=From("trainlookup", "MODEL"))
    chain.assess(raw, "Accuracy before cleaning", "rawaccuracy")
    chain.finish("haralickchain", chain.step("fillshrink", MAP, INPUT=raw, SEQUENCE=sequence))


def fields_chain() -> None:
    chain = Experiment(
        "Nonsupervised ECHO, from image to assessed map",
        "Finds fields without regard to the classes, classifies each as one sample, and assesses "
        "the map. The training data is used for the classes only.",
    )
    chain.step("extractfields", INPUT=chain.image)
    chain.step("classstatistics", INPUT=chain.image, **chain.training)
    class_map = chain.step(
        "classifyfields",
        MAP,
        INPUT=chain.image,
        FIELDS=From("extractfields", "FIELDS"),
        MODEL=From("classstatistics", "MODEL"),
    )
    chain.finish("fieldschain", class_map)


def discriminant_chain() -> None:
    chain = Experiment(
        "Discriminant features into supervised ECHO",
        "Reduces many bands to a few discriminant features, classifies those by fields, and "
        "assesses the map. It suits hyperspectral images and long time series.",
    )
    features = chain.step(
        "discriminantfeatures",
        INPUT=chain.image,
        COUNT=chain.ask("discriminantfeatures", "COUNT"),
        **chain.training,
    )
    chain.step("classstatistics", INPUT=features, **chain.training)
    chain.finish(
        "discriminantchain",
        chain.step("supervisedecho", MAP, INPUT=features, MODEL=From("classstatistics", "MODEL")),
    )


def radar_chain() -> None:
    chain = Experiment(
        "Radar terrain, from one band to assessed map",
        "Classifies one radar band by its texture, cleans the map, and assesses it. Training areas "
        "should be well over one window wide.",
    )
    settings = {name: chain.ask("trainclassifier", name) for name in ("BAND", "WINDOW", "METHOD")}
    chain.step(
        "trainclassifier",
        {"REPORT": "Training report"},
        INPUT=chain.image,
        **settings,
        **chain.training,
    )
    raw = chain.step("classify", INPUT=chain.image, MODEL=From("trainclassifier", "MODEL"))
    chain.finish("radarchain", chain.step("fillshrink", MAP, INPUT=raw))


def download_chain() -> None:
    chain = Builder(
        "From a download to a map",
        "Imports a Sentinel-2 or Landsat product, masks its clouds, and maps it from your training "
        "areas. Save the imported image if you will go on working with it.",
    )
    product = chain.ask("importproduct", "PRODUCT")
    training = chain.ask_for_training("TRAINING", "FIELD", "Training areas")
    extent = chain.ask("importproduct", "EXTENT")
    image = chain.step(
        "importproduct", {"OUTPUT": "Imported image"}, PRODUCT=product, EXTENT=extent
    )
    chain.step("autoclassify", MAP | {"REPORT": "Report"}, INPUT=image, **training)
    chain.save("downloadchain")


def unsupervised_chain() -> None:
    chain = Builder(
        "A map with no training",
        "Cuts an image into fields, and clusters those into classes that look alike. Then name the "
        "classes, and join those of one cover, with Merge and rename classes.",
    )
    image = chain.ask("nestedfields", "INPUT")
    count = chain.ask("clusterfields", "COUNT")
    size = chain.ask("nestedfields", "SIZE")
    chain.ask_about_fill()
    chain.step("nestedfields", INPUT=image, SIZE=size)
    fields = From("nestedfields", "FIELDS")
    chain.step("clusterfields", MAP, INPUT=image, FIELDS=fields, COUNT=count)
    chain.save("unsupervisedchain")


def change_chain() -> None:
    chain = Builder(
        "From two dates to a report of change",
        "Maps two images, each from its own training areas, and compares the maps. Only the change "
        "that the images confirm is kept. Give a class the same name on both dates. One layer of "
        "training serves both if none of its areas has changed.",
    )
    dates = {"BEFORE": "Earlier", "AFTER": "Later"}
    images = {}
    training = {}
    for name, word in dates.items():
        images[name] = chain.ask("detectchange", name)
        label = f"{word} training areas"
        training[name] = chain.ask_for_training(f"{name}_TRAINING", f"{name}_FIELD", label)
    radar = chain.ask("detectchange", "RADAR")
    smallest = chain.ask("mapchange", "MINIMUM_SIZE")
    chain.ask_about_fill()
    maps = {
        name: chain.step(
            "autoclassify",
            {"OUTPUT": f"{word} map"},
            name.lower(),
            INPUT=images[name],
            **training[name],
        )
        for name, word in dates.items()
    }
    changed = chain.step("detectchange", **images, RADAR=radar)
    outputs = {"OUTPUT": "Transitions", "TABLE": "From-to table", "REPORT": "Change report"}
    chain.step("mapchange", outputs, **maps, CHANGED=changed, MINIMUM_SIZE=smallest)
    chain.save("changechain")


if __name__ == "__main__":
    start_qgis()
    plugin = load_plugin()
    experiments = lookup_chain, haralick_chain, fields_chain, discriminant_chain, radar_chain
    for write in (*experiments, download_chain, unsupervised_chain, change_chain):
        write()
