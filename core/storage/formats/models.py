"""Model files: JSON with a format name and version, the bands and settings used, and the classes.

Each attribute of an estimator is stored under its `Key`. tests/formats holds a file of each kind
and version, which must keep opening.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ...errors import FieldwiseError
from ...methods.ensemble.classifier import EnsembleClassifier
from ...methods.gaussian.classes import GaussianClasses
from ...methods.labels.legend import Legend, MapClass
from ...methods.linear.maps import Projection
from ...methods.lookup.tables import LookupTables
from ...methods.models.classifier import Classifier
from ...methods.models.estimator import Estimator
from ...methods.numerics.arrays import expect
from ...methods.patterns.classifier import PatternClassifier
from ...methods.window_ensemble.classifier import WindowEnsemble
from ..gdal_calls import PathLike
from .model_bands import ModelBands
from .serialization import from_json, to_json

_FORMAT = "fieldwise-model"


class _Kind(NamedTuple):
    """A kind of model: its name in the file, its format versions, and the algorithm that makes it.

    The last version is the one that is written, unless `_version_of` says otherwise.
    """

    name: str
    versions: tuple[int, ...]
    maker: str


# A new kind of model is registered by one line here.
_KINDS: dict[type, _Kind] = {
    GaussianClasses: _Kind("gaussian", (1,), "classstatistics"),
    LookupTables: _Kind("look-up", (1,), "trainlookup"),
    Projection: _Kind("features", (1,), "discriminantfeatures"),
    PatternClassifier: _Kind("pattern", (1, 2), "trainclassifier"),
    WindowEnsemble: _Kind("recipe", (1,), "autoclassify"),
    EnsembleClassifier: _Kind("panel", (2, 3, 4), "autoclassify"),
}


AnyEstimator = TypeVar("AnyEstimator", bound=Estimator, covariant=True)


@dataclass(frozen=True)
class Model(Generic[AnyEstimator]):
    """A fitted estimator, with the bands, the legend and the settings that it was trained with."""

    bands: ModelBands
    legend: Legend
    settings: Mapping[str, object]
    estimator: AnyEstimator

    def __post_init__(self) -> None:
        expect(
            self.estimator.accepts(len(self.bands.numbers), len(self.legend)),
            "a rule that fits the bands and classes",
        )


def save_model(model: Model[Any], path: Path | None) -> None:
    """Write a model, unless there is no path."""
    if path is None:
        return
    kind = _KINDS[type(model.estimator)]
    version = _version_of(model.estimator)
    encode = partial(to_json, version=version)
    document = {
        "format": _FORMAT,
        "version": version,
        "kind": kind.name,
        "bands": model.bands,
        "classes": [{"code": c.code, "name": c.name, "colour": c.colour} for c in model.legend],
        "settings": model.settings,
        "rule": model.estimator,
    }
    lines = (
        f"  {json.dumps(key)}: "
        f"{json.dumps(value, default=encode, ensure_ascii=False, allow_nan=False)}"
        for key, value in document.items()
    )
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8", errors="replace")


def load_model(path: PathLike, wanted: type[AnyEstimator]) -> Model[AnyEstimator]:
    """Read a model whose estimator is of the wanted type, or of a subclass of it."""
    name = Path(path).name
    document = _read_document(Path(path))
    estimator_type = _estimator_type(document.get("kind"), wanted, name)
    read = partial(from_json, version=document["version"])
    try:
        with np.errstate(all="raise", under="ignore"):
            return Model(
                read(ModelBands, document["bands"]),
                _legend_from(document["classes"], read),
                dict(document["settings"]),
                read(estimator_type, document["rule"]),
            )
    except (FieldwiseError, ArithmeticError, LookupError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise FieldwiseError(f"The model '{name}' is damaged ({cause}). Train it again.") from error


def load_classifier(path: PathLike) -> Model[Classifier]:
    """Read a model of any kind that gives classes."""
    return load_model(path, Classifier)  # type: ignore[type-abstract]


def require_probabilities(model: Model[Classifier], path: PathLike, remedy: str = "Use") -> None:
    """Refuse a model that gives no probabilities, and name the algorithms whose models do."""
    if model.estimator.has_probabilities:
        return
    makers = {
        kind.maker
        for each, kind in _KINDS.items()
        if issubclass(each, Classifier) and each.has_probabilities
    }
    raise FieldwiseError(
        f"'{Path(path).name}' is a {_KINDS[type(model.estimator)].name} model, which gives no "
        f"probabilities. {remedy} a model from {' or '.join(sorted(makers))}."
    )


def _version_of(estimator: Estimator) -> int:
    """Return the version to write. Releases that know no probe can use an ensemble without one."""
    versions = _KINDS[type(estimator)].versions
    plain = isinstance(estimator, EnsembleClassifier) and not estimator.probe
    return 3 if plain else versions[-1]


def _legend_from(classes: Any, read: Callable[[type, Any], Any]) -> Legend:
    expect(isinstance(classes, list), "a list")
    return Legend(
        tuple(
            MapClass(read(int, each["code"]), read(str, each["name"]), read(str, each["colour"]))
            for each in classes
        )
    )


def _read_document(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise FieldwiseError(f"Cannot read the model '{path}': {error.strerror}.") from error
    try:
        document = json.loads(data)  # Bytes, so that a byte-order mark or UTF-16 is detected.
    except (ValueError, RecursionError) as error:
        if _FORMAT.encode() in data[:400].replace(b"\0", b"") or not data.strip():
            cause = (
                "is not saved as UTF-8"
                if isinstance(error, UnicodeError)
                else "is truncated or damaged"
            )
            raise FieldwiseError(
                f"The model '{path.name}' {cause}. Restore it, or train it again."
            ) from error
        document = None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise FieldwiseError(
            f"'{path.name}' is not a Fieldwise model. Choose a file that a training algorithm "
            "wrote."
        )
    version = document.get("version")
    kind = document.get("kind")
    versions = [(each.name, number) for each in _KINDS.values() for number in each.versions]
    known = [number for name, number in versions if name == kind] or [n for _, n in versions]
    if version not in known:
        newer = re.fullmatch("[0-9]{1,9}", str(version)) and int(str(version)) > max(known)
        cause = (
            "was written by a newer Fieldwise. Upgrade the plugin"
            if newer
            else "is damaged. Train it again"
        )
        raise FieldwiseError(f"The model '{path.name}' (format version {version}) {cause}.")
    return document


def _estimator_type(kind: object, wanted: type, name: str) -> type:
    if not kind:
        raise FieldwiseError(f"The model '{name}' is damaged ('kind' is missing). Train it again.")
    estimator_type = next((each for each in _KINDS if _KINDS[each].name == kind), None)
    if estimator_type is None:
        raise FieldwiseError(
            f"'{name}' is a model of the unknown kind '{kind}'. It may need a newer Fieldwise."
        )
    if not issubclass(estimator_type, wanted):
        makers = dict.fromkeys(_KINDS[each].maker for each in _KINDS if issubclass(each, wanted))
        raise FieldwiseError(
            f"'{name}' is a model of the kind '{kind}', from {_KINDS[estimator_type].maker}. This "
            f"algorithm needs one from {' or '.join(makers)}."
        )
    return estimator_type
