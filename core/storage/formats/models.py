"""Model files: JSON with a format name and version, the bands and settings used, and the classes.

Each attribute of an estimator is stored under its `Key`. tests/formats holds a file of each kind
and version, which must keep opening.
"""

from __future__ import annotations

import dataclasses
import json
import re
import typing
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Generic, NamedTuple, TypeVar, Union

import numpy as np

from ...errors import FieldwiseError
from ...methods.ensemble.classifier import EnsembleClassifier
from ...methods.gaussian.classes import GaussianClasses
from ...methods.labels.legend import Legend, MapClass, tidy
from ...methods.legacy.superpixel_ensemble import SuperpixelEnsemble
from ...methods.legacy.unsharpened_ensemble import UnsharpenedEnsemble
from ...methods.legacy.window_ensemble import WindowEnsemble
from ...methods.linear.maps import Projection
from ...methods.lookup.tables import LookupTables
from ...methods.models.classifier import Classifier
from ...methods.models.estimator import Estimator, Key
from ...methods.numerics.arrays import Array, expect
from ...methods.patterns.classifier import PatternClassifier
from ..gdal_calls import PathLike
from .model_bands import ModelBands
from .overview import Overview

_FORMAT = "fieldwise-model"


class _Kind(NamedTuple):
    """A kind of model: its name in the file, its format versions, and the algorithm that makes it.

    One name can stand for several classes, in different versions.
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
    SuperpixelEnsemble: _Kind("panel", (2,), "autoclassify"),
    UnsharpenedEnsemble: _Kind("panel", (4,), "autoclassify"),
    EnsembleClassifier: _Kind("panel", (3, 5), "autoclassify"),
}


AnyEstimator = TypeVar("AnyEstimator", bound=Estimator, covariant=True)


@dataclass(frozen=True)
class Model(Generic[AnyEstimator]):
    """A fitted estimator, with the bands, the legend and the settings that it was trained with.

    overview: that of the map that was made with it, if there was one and its place is known.
    """

    bands: ModelBands
    legend: Legend
    settings: Mapping[str, object]
    estimator: AnyEstimator
    overview: Overview | None = None

    def __post_init__(self) -> None:
        expect(
            self.estimator.accepts(len(self.bands.numbers), len(self.legend)),
            "a rule that fits the bands and classes",
        )
        expect(
            not self.overview or (self.overview.decisions < len(self.legend)).all(),
            "an overview of its classes",
        )


def save_model(model: Model[Any], path: Path | None) -> None:
    """Write a model, unless there is no path."""
    if path is None:
        return
    kind = _KINDS[type(model.estimator)]
    version = _version_of(model.estimator)
    encode = partial(_to_json, version=version)
    document = {
        "format": _FORMAT,
        "version": version,
        "kind": kind.name,
        "bands": model.bands,
        "classes": [{"code": c.code, "name": c.name, "colour": c.colour} for c in model.legend],
        "settings": model.settings,
        "rule": model.estimator,
    }
    if model.overview:
        document["overview"] = model.overview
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
    estimator_type = _estimator_type(document.get("kind"), document["version"], wanted, name)
    read = partial(_from_json, version=document["version"])
    try:
        with np.errstate(all="raise", under="ignore"):
            return Model(
                read(ModelBands, document["bands"]),
                _legend_from(document["classes"], read),
                dict(document["settings"]),
                read(estimator_type, document["rule"]),
                read(Overview, document["overview"]) if "overview" in document else None,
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
    """Return the lowest version that holds all of it, so that the most releases can read it."""
    needed = [
        key.since
        for name, key, _ in _attributes(type(estimator))
        if getattr(estimator, name) is not None
    ]
    return max(_KINDS[type(estimator)].versions[0], *needed)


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


def _estimator_type(kind: object, version: int, wanted: type, name: str) -> type:
    if not kind:
        raise FieldwiseError(f"The model '{name}' is damaged ('kind' is missing). Train it again.")
    named = (each for each, its in _KINDS.items() if its.name == kind and version in its.versions)
    estimator_type = next(named, None)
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


def _to_json(value: Any, version: int) -> object:
    """Return what stands for a dataclass or an array in the JSON of some format version."""
    if dataclasses.is_dataclass(value):
        attributes = _attributes(type(value))
        return {
            key.name: getattr(value, name) for name, key, _ in attributes if key.since <= version
        }
    return value.tolist()


def _from_json(hint: Any, value: Any, version: int) -> Any:
    """Make a value of the hinted type from its JSON in a file of some format version.

    Raises:
        KeyError, TypeError or ValueError: if the JSON is not of that type.
    """
    arguments = typing.get_args(hint)
    if typing.get_origin(hint) is Annotated:
        if arguments[0] is np.ndarray:
            return _array(value, dtype=arguments[1])
        return _from_json(arguments[0], value, version)
    if typing.get_origin(hint) is Union:  # Optional, the only union that is stored.
        return None if value is None else _from_json(arguments[0], value, version)
    if typing.get_origin(hint) is tuple:
        expect(isinstance(value, list), "a list")
        return tuple(_from_json(arguments[0], item, version) for item in value)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        attributes = {
            name: _from_json(its_hint, _stored_value(value, key, version), version)
            for name, key, its_hint in _attributes(hint)
        }
        return hint(**attributes)
    if hint is type(None):
        return expect(value is None, "null")
    expect(hint(value) == value, f"{hint.__name__} in place of {value!r:.40}")
    return tidy(value) if hint is str else hint(value)


def _attributes(owner: type) -> Iterator[tuple[str, Key, Any]]:
    """Yield the name, key and type hint of each attribute of a dataclass."""
    hints = typing.get_type_hints(owner, include_extras=True)
    for attribute in dataclasses.fields(owner):
        hint = hints[attribute.name]
        keys = [each for each in typing.get_args(hint) if isinstance(each, Key)]
        if not keys:
            raise NotImplementedError(
                f"{owner.__name__}.{attribute.name} needs a Key to be stored."
            )
        yield attribute.name, keys[0], hint


def _stored_value(stored: Any, key: Key, version: int) -> Any:
    implied = version < key.since or (key.optional and key.name not in stored)
    return key.default if implied else stored[key.name]


def _array(value: Any, dtype: type) -> Array:
    numbers = np.array(value, float)
    expect(np.isfinite(numbers).all() and (numbers == numbers.astype(dtype)).all(), "numbers")
    return numbers.astype(dtype)
