"""The one algorithm that has no operation in `core`, since only QGIS can make a print layout."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsLayoutExporter,
    QgsMapLayer,
    QgsPalettedRasterRenderer,
    QgsPalLayerSettings,
    QgsPrintLayout,
    QgsProcessingOutputString,
    QgsProcessingParameterRasterLayer,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsSimpleLineSymbolLayer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ... import core
from ...core.attributes import name_attribute
from ..common import labelling
from ..common import outputs as o
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call
from ..common.features import column_of
from ..common.layers import file_of, is_temporary, raster_of, show_in_colour
from ..common.project import PRINT_KEY, numbered
from .layout import Sheet, drawing_crs, lay_out, text_format

_PNG_DPI = 200
# More names than this would hide the map.
_MOST_NAMED_ZONES = 60


class PrintMap(Algorithm):
    """Lays out a class map on a page for a client, and exports it as PDF or PNG.

    The page has a title, a legend with each class's hectares, a scale bar, a north arrow, the date
    and the CRS. With a labelled sample, it also has the accuracy and the estimated areas.

    The layout is added to the project, where you can edit it under Project > Layouts. It draws
    copies of the map and the zones, which are in an unticked group at the foot of the layer tree.
    Its hectares are text, so print again if the map changes.
    """

    title = "Print a map"
    section = Group.ASSESS
    search_terms = "layout, PDF, legend, export, cartography, composer, deliver"

    def flags(self) -> Any:
        """Ask for the main thread, to which the project and its layouts belong."""
        return super().flags() | Algorithm.Flag.FlagNoThreading

    def declare(self) -> Declarations:
        yield p.class_map("The map to print, from any tool.")
        yield p.text("TITLE", "Title", "If it is left empty, the map's name.")
        yield p.described(
            QgsProcessingParameterRasterLayer("IMAGE", "Image", optional=True),
            "It is shown small beside the map, and under it wherever the map is transparent.",
            p.raster_layer,
        )
        zones = labelling.polygons(
            "ZONES",
            "Zones",
            f"Polygons to outline, such as districts. If there are at most {_MOST_NAMED_ZONES} on "
            "the map, they are named.",
        )
        yield replace(zones, read=_read_zones)
        yield labelling.zone_field()
        yield from labelling.sample("The labelled points of Sample reference points.")
        yield o.file_output(
            "Printed map", "The page, as PDF or PNG.", "PDF files (*.pdf);;PNG files (*.png)"
        )
        yield QgsProcessingOutputString("LAYOUT", "Name of the layout")

    def execute(self, call: Call) -> Results:
        from ...core.storage.outputs.staging import Outputs  # Not at QGIS's start: it needs GDAL.

        project = call.context.project() or QgsProject()
        files = [file_of(call[name]) for name in ("IMAGE", "ZONES") if call[name] is not None]
        with Outputs([call["INPUT"], *filter(None, files)], call.feedback.pushWarning) as outputs:
            path = outputs.file(call["OUTPUT"], (".pdf", ".png"))
            sheet = _sheet(call, project)
            layout = lay_out(project, sheet)
            _export(layout, path)
            if call.feedback.isCanceled():
                raise core.Cancelled("Cancelled. Nothing was written.")
        return {"LAYOUT": _add_to(project, layout, sheet)}


def _read_zones(call: Call, name: str) -> QgsVectorLayer | None:
    """Copy a layer. Only one in memory can show a selection, or edits that are not saved."""
    if not call.given(name):
        return None
    layer = labelling.layer_of(call.algorithm, call.values, name, call.context)
    if not isinstance(layer, QgsVectorLayer):
        raise core.FieldwiseError(
            f"Cannot open '{call.values[name]}', given as {name}, as a vector layer."
        )
    if labelling.is_selection(call, name):
        return layer.materialize(QgsFeatureRequest(layer.selectedFeatureIds()))
    return layer.materialize(QgsFeatureRequest()) if layer.isModified() else layer.clone()


def _sheet(call: Call, project: QgsProject) -> Sheet:
    from ...core.operations.assessment.printed_map import describe_map
    from ...core.reports import printed

    source = call.evaluate("RasterLayer", "INPUT")
    image = call["IMAGE"]
    file = raster_of(image) if image is not None and image.providerType() == "gdal" else None
    facts = call.perform_with(describe_map, class_map=call["INPUT"], image=file)
    accuracy = call["REFERENCE"] and call.perform_with(
        core.accuracy, class_map=call["INPUT"], reference=call["REFERENCE"]
    )
    labels = printed.legend_labels(facts.areas, accuracy)
    name = _layer_name(source)
    classes = _class_layer(source, facts.classes, list(labels), name)
    extent = QgsRectangle(*facts.extent) if facts.extent else classes.extent()
    if image is not None and project.mapLayer(image.id()) is None:
        image = _for_print(image.clone(), _layer_name(image))
        if facts.true_colour:
            show_in_colour(image, *facts.true_colour)
    if (zones := call["ZONES"]) is not None:
        on_map = QgsFeatureRequest().setDestinationCrs(classes.crs(), project.transformContext())
        _outline(zones, on_map.setFilterRect(extent), call)
    crs = drawing_crs(classes)
    drawn_in = "" if crs == classes.crs() else _name_of(crs)
    return Sheet(
        " ".join(call["TITLE"].split()) or name,
        classes,
        extent,
        image,
        zones,
        printed.legend_title(facts.areas, accuracy),
        list(labels.values()),
        list(printed.notes(accuracy, facts.date, _name_of(classes.crs()), drawn_in)),
    )


def _name_of(crs: QgsCoordinateReferenceSystem) -> str:
    if crs.authid() and not crs.authid().startswith("USER"):
        return f"{crs.description()} ({crs.authid()})"
    name = crs.description()
    is_unnamed = name.casefold() in ("", "unnamed", "unknown")
    return str(crs.operation().description() if is_unnamed and crs.isValid() else name)


def _layer_name(layer: QgsMapLayer) -> str:
    """Return a layer's name. A path can have led to an earlier layout's copy, or a chain's step."""
    if layer.project() and not layer.customProperty(PRINT_KEY):
        return str(layer.name())
    return "Land cover" if is_temporary(file_of(layer)) else Path(file_of(layer)).stem


def _class_layer(
    source: QgsRasterLayer, classes: Mapping[int, core.MapClass], listed: list[int], name: str
) -> QgsRasterLayer:
    """Open a map again, with a palette of its codes that starts with one for each `listed`.

    A copy of its layer could have the extent of an older file.
    """
    options = QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = QgsRasterLayer(source.source(), name, source.providerType(), options)
    provider = source.dataProvider()
    layer.dataProvider().setUseSourceNoDataValue(1, provider.useSourceNoDataValue(1))
    if source.crs() != provider.crs():
        layer.setCrs(source.crs())
    renderer = source.renderer()
    own = renderer.classes() if isinstance(renderer, QgsPalettedRasterRenderer) else []
    alphas = {each.value: each.color.alpha() for each in own}
    firsts = {entry.code: code for code, entry in sorted(classes.items(), reverse=True)}
    entries = []
    for code in dict.fromkeys([*(firsts[each] for each in listed), *classes]):
        entry = classes[code]
        colour = QColor(entry.colour)
        colour.setAlpha(alphas.get(code, 255))
        # Newer QGIS gives codes with one label one row of the legend, which would shift the rows.
        label = entry.label if code == firsts[entry.code] else f"{entry.label} ({code})"
        entries.append(QgsPalettedRasterRenderer.Class(code, colour, label))
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, entries))
    return _for_print(layer, name)


def _outline(zones: QgsVectorLayer, on_map: QgsFeatureRequest, call: Call) -> None:
    """Style some zones as outlines that show on any colour, with names if few are on the map."""
    rows = [each.attributes() for each in zones.getFeatures(on_map.setLimit(_MOST_NAMED_ZONES + 1))]
    if not rows:
        call.feedback.pushWarning(f"No zone of '{zones.name()}' is on the map. Check their CRS.")
    is_few = len(rows) <= _MOST_NAMED_ZONES
    symbol = QgsFillSymbol()
    symbol.deleteSymbolLayer(0)
    lines = [("white", 0.8), ("black", 0.35)] if is_few else [("black", 0.1)]
    for level, (colour, width) in enumerate(lines):
        symbol.appendSymbolLayer(QgsSimpleLineSymbolLayer(QColor(colour), width))
        symbol.symbolLayer(level).setRenderingPass(level)
    zones.setRenderer(QgsSingleSymbolRenderer(symbol))
    zones.renderer().setUsingSymbolLevels(True)
    names = zones.fields().names()
    given = (
        call["ZONE_FIELD"] and names[column_of(zones.name(), zones.fields(), call["ZONE_FIELD"])]
    )
    settings = QgsPalLayerSettings()
    settings.fieldName = given or name_attribute(dict(zip(names, zip(*rows))))
    # A zone that only touches the frame would have its name over its neighbour.
    settings.placement = QgsPalLayerSettings.Placement.Horizontal
    settings.setFormat(text_format(8, bold=True, halo=True))
    zones.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    zones.setLabelsEnabled(is_few and bool(settings.fieldName))
    _for_print(zones, zones.name())


def _for_print(layer: QgsMapLayer, name: str) -> QgsMapLayer:
    layer.setName(f"{name} (printed)")
    layer.setOpacity(1)
    layer.setScaleBasedVisibility(False)
    layer.setCustomProperty(PRINT_KEY, "true")
    return layer


def _export(layout: QgsPrintLayout, path: Path) -> None:
    exporter = QgsLayoutExporter(layout)
    if path.suffix.lower() == ".png":
        is_written = exporter.renderPageToImage(0, dpi=_PNG_DPI).save(str(path), "PNG")
    else:
        settings = QgsLayoutExporter.PdfExportSettings()
        settings.textRenderFormat = Qgis.TextRenderFormat.AlwaysText
        settings.appendGeoreference = False
        result = exporter.exportToPdf(str(path), settings)
        # Qt says nothing if the disk fills.
        is_written = result == QgsLayoutExporter.ExportResult.Success and _ends_well(path)
    if not is_written:
        raise OSError("the page could not be exported")


def _ends_well(pdf: Path) -> bool:
    return pdf.read_bytes().rstrip().endswith(b"%%EOF")


def _add_to(project: QgsProject, layout: QgsPrintLayout, sheet: Sheet) -> str:
    """Give the project the layout and its layers. Any earlier one stays, with the user's edits."""
    manager = project.layoutManager()
    name = numbered(sheet.title, {each.name() for each in manager.layouts()})
    group = project.layerTreeRoot().addGroup(f"Layout: {name}")
    group.setItemVisibilityChecked(False)
    group.setExpanded(False)
    for layer in sheet.layers:
        if project.mapLayer(layer.id()) is None:
            group.addLayer(project.addMapLayer(layer, False))
    layout.setName(name)
    manager.addLayout(layout)
    return name
