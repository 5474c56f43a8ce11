"""The pretrained networks that are sources of features, and what must be known of each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..numerics.arrays import Array, expect
from .dinov2 import Dinov2
from .layers import Tensors
from .tiles import NetworkTiles


class PublishedWeights(NamedTuple):
    """A file `model.safetensors` of Float32 on Hugging Face, with its size in bytes."""

    repository: str
    revision: str
    size: int
    sha256: str


@dataclass(frozen=True)
class Backbone:
    """A frozen network that gives features for each square patch of a photograph.

    A stored model names it by the hash of its weights, and its map depends on all these numbers.

    build: makes the network from its tensors. That turns a Float32 (3, row, column) image of whole
        patches, in ImageNet's normalised colours, into (row, column, feature).
    patch: the side of a patch, in the pixels that the network is given.
    width: how many features a patch has.
    zoom: how many times the image is enlarged for it.
    tile_side, overlap: those of the tiles in which it sees an image, in patches.
    """

    name: str
    weights: PublishedWeights
    build: Callable[[Tensors], Callable[[Array], Array]]
    patch: int
    width: int
    zoom: int = 1
    tile_side: int = 32
    overlap: int = 4

    def __post_init__(self) -> None:
        expect(self.patch % self.zoom == 0, "patches of whole pixels")
        expect(0 < self.overlap < self.tile_side, "tiles that overlap in part")

    def tiles(self, shape: tuple[int, int]) -> NetworkTiles:
        """Return the tiles of an image of so many rows and columns."""
        return NetworkTiles(shape, self.patch // self.zoom, self.tile_side, self.overlap)


_DINOV2_SMALL_WEIGHTS = PublishedWeights(
    "facebook/dinov2-small",
    "ed25f3a31f01632728cabb09d1542f84ab7b0056",  # pragma: allowlist secret
    88_249_960,
    "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1",  # pragma: allowlist secret
)
DINOV2_SMALL = Backbone(
    "DINOv2",
    _DINOV2_SMALL_WEIGHTS,
    Dinov2,
    patch=14,
    width=1152,
    zoom=2,  # It takes four times as long, and doubles the gain.
)

# PRETRAINED uses the first, unless WEIGHTS is the file of another.
BACKBONES = [DINOV2_SMALL]
