"""What a model file can hold: an estimator, whose attributes are stored under keys."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..numerics.arrays import Array


class Estimator(ABC):
    """A fitted classifier or transform: a frozen dataclass whose attributes each have a `Key`.

    It is built straight from a file, so `__post_init__` must check its shapes and ranges. The
    kernels check no bounds.
    """

    @abstractmethod
    def accepts(self, band_count: int, class_count: int) -> bool:
        """Say whether it was fitted for this many bands and classes."""

    @abstractmethod
    def expected_ranges(self) -> Array:
        """Return the (band, 2) least and greatest values that its training makes plausible."""


@dataclass(frozen=True)
class Key:
    """The name of an attribute in a model file, as in `gain: Annotated[float, Key("gain")]`.

    Users keep their files, so a key never changes. The attribute can be renamed freely.

    since: the format version that added the key. Older files imply `default`. A model is written
        in the latest version that one of the estimator's own attributes needs, unless that is None.
    default: the JSON value that stands in for a missing key.
    optional: whether a file of any version may lack the key.
    """

    name: str
    since: int = 1
    default: object = None
    optional: bool = False
