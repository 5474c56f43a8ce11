"""What a work only reads: its image, a layer of the user's, or a project of version 1.2.

Each function takes what it needs of the layers at once, and returns the slow rest for a worker.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsMapLayer,
    QgsPalettedRasterRenderer,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ... import core
from ...algorithms.common.features import FeatureSnapshot, class_field
from ...algorithms.common.layers import file_of, raster_of, symbology_of, wkt_of
from ...algorithms.common.project import Origin
from ...core.methods.numerics.arrays import Array
from ...core.operations.common.opening import with_area
from ...core.operations.editing.derived_map import open_own_map
from ...core.redaction import without_secrets
from ...core.storage.formats.legends import read_legend
from ...core.storage.formats.qgis_styles import ClassStyle, raster_classes, vector_categories
from ...core.storage.gdal_calls import ogr
from ...core.storage.imagery.grid import Grid
from ...core.storage.imagery.scene import Scene
from ...core.storage.labels.shapes import Shape, is_placed
from ...core.storage.labels.tracing import polygons_of
from ...core.storage.outputs.vector import multipolygon
from ...core.storage.work.contents import (
    CORRECTIONS,
    REVIEW,
    SAMPLE,
    STUDY_AREA,
    TRAINING,
    Change,
    Contents,
    Row,
    Rows,
)
from ...core.storage.work.files import MAP, RAW_MAP, SCORE, OutputFile
from ...core.storage.work.store import ImageInfo, read_features, with_table
from .commands import add_areas, shape_of

ROLE_OF_1_2 = "fieldwise/role"
_ALSO_LASTING = {REVIEW, STUDY_AREA}


class Training(NamedTuple):
    """A work's training areas, existing map and study area, as `autoclassify` takes them."""

    training: core.Areas | None
    existing_map: core.Raster | None
    area: core.Areas | None


def is_image(layer: QgsMapLayer | None) -> bool:
    """Say whether a layer is a raster file, and no class map. A palette of greys is an image's."""
    if not (isinstance(layer, QgsRasterLayer) and layer.isValid()):
        return False
    renderer = layer.renderer()
    palette = renderer.classes() if isinstance(renderer, QgsPalettedRasterRenderer) else []
    return layer.providerType() == "gdal" and not any(each.color.saturation() for each in palette)


def info_of(image: QgsRasterLayer) -> ImageInfo:
    """Describe an image, as far as its pixels need not be read."""
    extent = list(image.extent().toRectF().getCoords())
    path = without_secrets(file_of(image))
    return ImageInfo(image.id(), image.name(), path, wkt_of(image.crs()), extent)


def onto_image(
    old: ImageInfo, new: ImageInfo, image: QgsRasterLayer
) -> Callable[[Contents], Contents]:
    """Take labels along to an image that has another CRS, or to another file in its layer.

    Corrections and answers hold only for their own image, and so do not go to another.
    """
    extent = image.extent()
    # An image that has only been assigned a CRS keeps its coordinates.
    source = QgsCoordinateReferenceSystem.fromWkt(new.crs if old.extent == new.extent else old.crs)
    transform = QgsCoordinateTransform(source, image.crs(), QgsProject.instance())

    def moved(rows: Rows) -> Iterator[tuple[int, Row]]:
        for fid, row in rows.items():
            shape = shape_of(row)
            with suppress(QgsCsException):
                shape.transform(transform)
                if shape.boundingBoxIntersects(extent):
                    yield fid, replace(row, geometry=bytes(shape.asWkb()))

    def move(contents: Contents) -> Contents:
        tables = (
            contents.tables
            if old.has_pixels_of(new)
            else [TRAINING, *_ALSO_LASTING & contents.tables.keys()]
        )
        return replace(contents, tables={each: dict(moved(contents.rows(each))) for each in tables})

    return move


def areas_of(
    layer: QgsVectorLayer, attribute: str, image: QgsRasterLayer
) -> Callable[[core.Run], core.Areas]:
    """Take what QGIS shows of a layer, as those of its areas that have a class and lie on an image.

    They come as polygons in the image's CRS.
    """
    snapshot = _snapshot(layer, image)
    raster = raster_of(image, styled=False)

    def read(run: core.Run) -> core.Areas:
        areas = snapshot.areas([attribute], False, run.feedback.warn)
        grid = Scene.open(raster).grid
        features = []
        for area, value, shape in zip(areas.features, areas.classes(), polygons_of(areas, grid)):
            parts = [part for part in shape if is_placed(part) and _meets(part[0], grid.shape)]
            if parts and value is not None:
                features.append(core.Area(_wkb(parts, grid), value, area.name))
        return replace(areas, features=tuple(features), crs="")

    return read


def study_area_of(layer: QgsVectorLayer, image: QgsRasterLayer) -> Callable[[core.Run], core.Areas]:
    """Take a layer's selected polygons, or all if none is selected, in the image's CRS."""
    snapshot = _snapshot(layer, image)
    selected = set(layer.selectedFeatureIds())
    raster = raster_of(image, styled=False)

    def read(run: core.Run) -> core.Areas:
        areas = snapshot.areas([], False, run.feedback.warn)
        areas = areas.take([not selected or each.id() in selected for each in snapshot.features])
        grid = with_area(Scene.open(raster), areas).grid
        shapes = (list(filter(is_placed, each)) for each in polygons_of(areas, grid))
        features = tuple(core.Area(_wkb(each, grid)) for each in shapes if each)
        return replace(areas, features=features, crs="")

    return read


def training_of(contents: Contents, existing: OutputFile | None, name: str) -> Training:
    """Return what an image of this name is mapped from. It reads files, and so is for a worker."""
    area = contents.areas(STUDY_AREA, f"{name} study area")
    return Training(
        contents.areas(TRAINING, f"{name} training") if contents.counts else None,
        None if existing is None else copied_map(contents, existing),
        area if area.features else None,
    )


def copied_map(contents: Contents, copy: OutputFile) -> core.Raster | None:
    """Return the copy of a map with its classes as they now are; None if all are deleted."""
    if not copy.path.is_file():
        raise core.FieldwiseError(
            f"'{copy.path.name}' has been removed. It was the dock's copy of '{copy.made_from}', "
            "so start from that again."
        )
    codes = open_own_map(copy.path).legend.codes
    kept = {code: each for code in codes if (each := contents.by_code.get(code))}
    classes = {code: (each.name, each.colour) for code, each in kept.items()}
    deleted = [(code, code) for code in codes if code not in kept]
    raster = core.Raster(copy.path, nodata={1: deleted}, classes=classes, label=copy.made_from)
    return raster if kept else None


class OldWork(NamedTuple):
    """An image's work as version 1.2 left it.

    own: the files of the layers that its dock made, by what they are now called.
    source: the id of the training layer, if that is the user's.
    """

    own: Mapping[str, Path]
    source: str
    read: Callable[[core.Run], tuple[Contents, dict[str, OutputFile]]]


def work_of_1_2(image: QgsRasterLayer) -> OldWork | None:
    """Gather the layers that version 1.2 kept an image's work in, if it had any."""
    training = QgsProject.instance().mapLayer(str(image.customProperty("fieldwise/training")))
    if not (isinstance(training, QgsVectorLayer) and training.isValid()):
        training = None
    # The topmost was the one in use, and must come last.
    samples = _made_by_1_2(image, "SAMPLE", r"sample(_\d+)?\.gpkg")[::-1]
    layers = {f"{SAMPLE}_{n}" if n > 1 else SAMPLE: each for n, each in enumerate(samples, 1)}
    layers |= zip([CORRECTIONS], _made_by_1_2(image, "CORRECTIONS", r"corrections(_\d+)?\.gpkg"))
    layers |= zip([MAP], _made_by_1_2(image, "MAP", r"map(_\d+)?(\.corrected)?\.tif"))
    if training in _made_by_1_2(image, "TRAINING", r"training(_\d+)?\.gpkg"):
        layers[TRAINING] = training
    if training is None and not layers:
        return None
    own = {name: Path(file_of(layer)) for name, layer in layers.items()}
    in_map = raster_classes(symbology_of(layers[MAP])) if MAP in layers else {}
    areas: dict[str, Callable[[core.Run], core.Areas]] = {}
    styles: Mapping[int | str, ClassStyle] = {}
    if training is not None:
        attribute = str(image.customProperty("fieldwise/attribute") or "")
        known = training.fields().lookupField(attribute) >= 0
        if attribute := attribute if known else class_field(training.fields()):
            areas[TRAINING] = areas_of(training, attribute, image)
            categories = vector_categories(symbology_of(training))
            is_by_class = categories and categories.attribute.casefold() == attribute.casefold()
            styles = categories.styles if categories and is_by_class else {}
    if CORRECTIONS in layers:
        areas[CORRECTIONS] = areas_of(layers[CORRECTIONS], "class", image)

    def read(run: core.Run) -> tuple[Contents, dict[str, OutputFile]]:
        outputs = _outputs_of_1_2(own[MAP]) if MAP in own else {}
        contents = _classes_of_1_2(styles, in_map, outputs.get(RAW_MAP))
        for table, each in areas.items():
            contents = contents.after(add_areas(contents, table, each(run)))
        for table in (name for name in own if name.startswith(SAMPLE)):
            contents = with_table(contents, table, read_features(own[table]))
        return contents, outputs

    source = "" if training is None or TRAINING in own else training.id()
    return OldWork(own, source, read)


def _snapshot(layer: QgsVectorLayer, image: QgsRasterLayer) -> FeatureSnapshot:
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    source = QgsProcessingFeatureSource(layer, context)
    return FeatureSnapshot(source, layer, image, context.transformContext(), layer.name(), False)


def _wkb(polygons: Shape, grid: Grid) -> bytes:
    return bytes(multipolygon(polygons, grid).ExportToIsoWkb(ogr.wkbNDR))


def _meets(ring: Array, shape: tuple[int, int]) -> bool:
    """Say whether the box around a ring of columns and rows meets a grid of this shape."""
    return bool((ring.max(axis=0) > 0).all() and (ring.min(axis=0) < shape[::-1]).all())


def _made_by_1_2(image: QgsRasterLayer, role: str, name: str) -> list[QgsMapLayer]:
    """List an image's layers of a role. A pasted style brings the role, but not the file's name."""
    layers = (node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers())
    return [
        each
        for each in layers
        if each is not None
        and each.isValid()
        and each.customProperty(ROLE_OF_1_2) == role
        and Origin.of(each).layer_id == Origin.of(image).layer_id
        and re.fullmatch(f".*_{name}", Path(file_of(each)).name)
    ]


def _outputs_of_1_2(shown: Path) -> dict[str, OutputFile]:
    raw = shown.with_name(shown.name.replace(".corrected.", "."))
    paths = {MAP: shown, RAW_MAP: raw if raw.is_file() else shown, SCORE: raw.with_suffix(".html")}
    found = {role: OutputFile.of(path) for role, path in paths.items() if path.is_file()}
    return {role: each._replace(own=False) for role, each in found.items()}


def _classes_of_1_2(
    styles: Mapping[int | str, ClassStyle], in_map: Mapping[int, ClassStyle], raw: OutputFile | None
) -> Contents:
    """Make the table of classes from the training's style, with the codes that the map gave them.

    Renaming and merging changed the names in the style of the map's layer, and not in its file.
    """
    in_file = read_legend(Scene.open(raw.path)) if raw else None
    names = {code: name or str(code) for code, name in in_file.names.items()} if in_file else {}
    names |= {code: each.name for code, each in in_map.items() if each.name and code in names}
    contents = Contents(issued=names)
    for value, (name, colour) in styles.items():
        name = value if isinstance(value, str) else name or str(value)
        contents = contents.including(name, value if isinstance(value, int) else None, colour)
    for code, name in names.items():
        contents = contents.including(name, code, in_file.colours[code] if in_file else "")
    classes = tuple(
        each._replace(
            merged=tuple(c for c in names if c != each.code and contents.named(names[c]) == each)
        )
        for each in contents.classes
    )
    return contents.after(Change("", classes))
