"""The ensemble whose pretrained network can overrule any pixel: the kind "panel" in version 4."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Optional

from ..ensemble.classifier import EnsembleClassifier
from ..ensemble.members import MemberOutputs
from ..models.estimator import Key
from ..numerics.arrays import Array
from ..pretrained.probe import Probe


@dataclass(frozen=True)
class UnsharpenedEnsemble(EnsembleClassifier):
    """Today's ensemble, but for the sharpening of its probe."""

    probe: Annotated[Optional[Probe], Key("probe", since=4)] = None

    def sharpen(self, scores: Array, outputs: MemberOutputs) -> None:
        """Leave the scores as they are."""
