"""Turning the parts of a model into JSON and back, by the `Key` of each attribute."""

from __future__ import annotations

import dataclasses
import typing
from collections.abc import Iterator
from typing import Annotated, Any, Union

import numpy as np

from ...methods.labels.legend import tidy
from ...methods.models.stored import Key
from ...methods.numerics.arrays import Array, expect


def to_json(value: Any, version: int) -> object:
    """Return what stands for a dataclass or an array in the JSON of some format version."""
    if dataclasses.is_dataclass(value):
        attributes = _attributes(type(value))
        return {
            key.name: getattr(value, name) for name, key, _ in attributes if key.since <= version
        }
    return value.tolist()


def from_json(hint: Any, value: Any, version: int) -> Any:
    """Make a value of the hinted type from its JSON in a file of some format version.

    Raises:
        KeyError, TypeError or ValueError: if the JSON is not of that type.
    """
    arguments = typing.get_args(hint)
    if typing.get_origin(hint) is Annotated:
        if arguments[0] is np.ndarray:
            return _array(value, dtype=arguments[1])
        return from_json(arguments[0], value, version)
    if typing.get_origin(hint) is Union:  # Optional, the only union that is stored.
        return None if value is None else from_json(arguments[0], value, version)
    if typing.get_origin(hint) is tuple:
        expect(isinstance(value, list), "a list")
        return tuple(from_json(arguments[0], item, version) for item in value)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        attributes = {
            name: from_json(its_hint, _stored_value(value, key, version), version)
            for name, key, its_hint in _attributes(hint)
        }
        return hint(**attributes)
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
