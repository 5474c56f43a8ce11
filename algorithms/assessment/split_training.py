"""The Processing algorithm of `core.split_training`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import partial
from itertools import compress
from pathlib import Path

from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
)

from ... import core
from ...core.run import Job
from ..common import labelling
from ..common import parameters as p
from ..common.base import Algorithm, Declarations, Group, Results
from ..common.call import Call
from ..common.features import FeatureSnapshot
from ..common.relay import FeedbackRelay

_SETS = {"TRAIN_OUTPUT": "Training areas", "TEST_OUTPUT": "Test areas"}


class SplitTraining(Algorithm):
    """Sets aside some of each class's areas, to test a map on ground that it was not trained on.

    Features are never cut, because neighbouring pixels are too alike to test each other. A
    class of two or more features gets at least one in each set.
    """

    title = "Split training areas"
    section = Group.ASSESS
    search_terms = "train test split, validation, holdout, stratified sample"

    def declare(self) -> Declarations:
        yield from labelling.areas(
            "TRAINING", "Labelled areas", "Polygons, lines or points of known class."
        )
        yield p.number(
            "TEST_PERCENT",
            "Test share, %",
            "The share of each class's features to set aside.",
            30,
            (1, 99),
        )
        yield p.seed()
        for name, label in _SETS.items():
            definition = QgsProcessingParameterFeatureSink(name, label)
            yield p.described(
                definition, "Whole features, with all their attributes.", _file_of, keyword=None
            )

    def execute(self, call: Call) -> Results:
        from ...core.storage.outputs.staging import VECTOR_DRIVERS, Outputs

        split = call.perform(core.split_training)
        source = labelling.snapshot_of(call, "TRAINING")
        results = {}
        with Outputs(split.training.files, call.feedback.pushWarning) as outputs:
            staged = [outputs.copy(call[name], source.fields.names()) for name in _SETS]
            for name, path, testing in zip(_SETS, staged, (False, True)):
                kept = [side == testing for side in split.in_test]
                if path is not None and path.suffix.lower() in VECTOR_DRIVERS:
                    _write_whole(call, path, source, kept)
                    results[name] = call[name]
                else:
                    sunk = self._write(call, name, path, source, compress(source.features, kept))
                    results[name] = call[name] or sunk
        return results

    def _write(
        self,
        call: Call,
        name: str,
        path: Path | None,
        source: FeatureSnapshot,
        features: Iterable[QgsFeature],
    ) -> str:
        values = call.values if path is None else {name: str(path)}
        target = str(p.destination_of(values.get(name), call.context))
        fields = _without_false_key(source, call) if target.startswith("ogr:") else source.fields
        sink, destination = self.parameterAsSink(
            values, name, call.context, fields, source.wkb_type, source.crs
        )
        if sink is None or not (
            sink.addFeatures(list(features), QgsFeatureSink.Flag.FastInsert) and sink.flushBuffer()
        ):
            raise core.FieldwiseError(
                f"Cannot write {name}: {sink.lastError() if sink else 'it has no destination'}."
            )
        return destination


def _write_whole(call: Call, path: Path, source: FeatureSnapshot, kept: list[bool]) -> None:
    """Write with our own writer, since QGIS's refuses repeated fids and cuts values in silence."""
    from ...core.storage.outputs.vector import write_areas

    areas = source.areas([], True, lambda _: None).take(kept)
    relay = FeedbackRelay(call.feedback)
    relay.during(
        partial(write_areas, path, path.stem, areas, Job(core.Run(relay)).without_progress())
    )


def _without_false_key(source: FeatureSnapshot, call: Call) -> QgsFields:
    """Rename an attribute `fid` that is no key, which QGIS would drop from a GeoPackage's table."""
    column = source.fields.lookupField("fid")
    repeats = column == 0 and len({str(each[0]) for each in source.features}) < len(source.features)
    if column < 1 and not repeats:
        return source.fields
    call.feedback.pushWarning(f"The field fid of '{source.name}' is written as fid_.")
    fields = QgsFields()
    for index, field in enumerate(map(QgsField, source.fields)):
        field.setName("fid_" if index == column else field.name())
        fields.append(field)
    return fields


def _file_of(call: Call, name: str) -> str | None:
    """Return the path of a sink that is a plain file; None for one in memory or in a database."""
    value = p.destination_of(call.values.get(name), call.context)
    if (
        not isinstance(value, str)
        or value in ("", QgsProcessing.TEMPORARY_OUTPUT)
        or re.match(r"\w{2,}:", value)
    ):
        return None
    return call.evaluate("OutputLayer", name)
