"""One run of an algorithm: reading its parameters, and calling `fieldwise.core` with them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingFeedback

from ...core import Run
from .features import FeatureSnapshot
from .layers import is_null
from .relay import FeedbackRelay, Result

Reader = Callable[["Call", str], Any]


class Deferred(NamedTuple):
    """The slow part of reading a parameter, which touches no layer and waits for the worker."""

    finish: Callable[[], Any]


@dataclass(frozen=True)
class Call:
    """The values that one run of an algorithm was given.

    Layers and the project belong to QGIS's main thread, so `take_inputs` is called there. Outputs
    are read on the worker, since QGIS loads only those that are read with the worker's context.
    """

    algorithm: QgsProcessingAlgorithm
    values: Mapping[str, Any]
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback
    readers: Mapping[str, tuple[Reader, str | None]]
    numba: bool = True
    snapshots: dict[str, FeatureSnapshot] = field(default_factory=dict)
    _read: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        self._take(name)
        if isinstance(self._read[name], Deferred):
            self._read[name] = self._read[name].finish()
        return self._read[name]

    def take_inputs(self) -> None:
        for name in self.readers:
            if not self.algorithm.parameterDefinition(name).isDestination():
                self._take(name)

    def perform(self, operation: Callable[..., Result]) -> Result:
        """Call an operation of `fieldwise.core`, with each parameter as its keyword."""
        arguments = {keyword: self[name] for name, (_, keyword) in self.readers.items() if keyword}
        return self.perform_with(operation, **arguments)

    def perform_with(self, operation: Callable[..., Result], **arguments: object) -> Result:
        """Call an operation with these arguments, and a `Run` that reports to Processing."""
        relay = FeedbackRelay(self.feedback)
        run = Run(relay, numba=self.numba, download=relay.download)
        return relay.during(partial(operation, **arguments, run=run))

    def given(self, name: str) -> bool:
        return is_given(self.values.get(name))

    def evaluate(self, kind: str, name: str, *more: Any) -> Any:
        """Call QGIS's own `parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.values, name, self.context, *more)

    def _take(self, name: str) -> None:
        # Reading a temporary output twice would make two different paths.
        if name not in self._read:
            self._read[name] = self.readers[name][0](self, name)


def is_given(value: object) -> bool:
    return not (is_null(value) or value == "")
