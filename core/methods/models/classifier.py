"""The one interface through which a classifier of any kind is applied to an image."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

from ..ensemble.applicability import Chips, TrainingImages
from ..numerics.arrays import Array
from ..pretrained.probe import Probe
from ..tiling.windows import Tile, Window
from .estimator import Estimator
from .novelty import novelty_in_ranges
from .prediction import Prediction


class Classifier(Estimator):
    """An estimator that gives each pixel a class.

    A new kind implements `predict`, and `accepts` and `expected_ranges` as every estimator does. It
    sets `margin` and `has_probabilities` if it has them. The other members have defaults. One line
    in `storage/formats/models.py` then registers it.
    """

    has_probabilities: ClassVar[bool] = False
    # Whether the result depends on where the image is cut. It is then always cut into the same
    # blocks, and otherwise into whichever tiles are quickest.
    needs_blocks: ClassVar[bool] = False
    # The smallest patch of its maps, in pixels, unless the user gives another.
    minimum_size: int = 1

    @property
    def margin(self) -> int:
        """How many pixels around a pixel its decision depends on."""
        return 0

    @property
    def probe(self) -> Probe | None:
        """Its classifier on a pretrained network, whose probabilities then follow the features."""
        return None

    @property
    def training_images(self) -> TrainingImages | None:
        """What it knows of the images that it was trained on."""
        return None

    @property
    def marks_unfamiliar(self) -> bool:
        """Whether its predictions say which ground is unlike the training."""
        return False

    def with_detail(self, detail: float) -> Classifier | None:
        """Return it with another detail, from 0 to 1; None if it has no such setting."""
        return None

    @abstractmethod
    def predict(
        self, features: Array, valid: Array, corner: tuple[int, int], with_probabilities: bool
    ) -> Prediction:
        """Classify every pixel of a part of an image. The caller trims the margin afterwards.

        Args:
            features: (feature, row, column), from `preprocess`.
            valid: (row, column), false at nodata.
            corner: the row and column, in the whole image, of the first pixel.
            with_probabilities: whether to give those too; never true without `has_probabilities`.
        """

    def preprocess(self, values: Array) -> Array:
        """Turn (band, row, column) values into the features of `predict`, pixel by pixel.

        A block is preprocessed a few rows at a time, so its bands are never all in memory.
        """
        return values

    def workspace(self, with_probabilities: bool) -> int:
        """Return `predict`'s working memory per pixel, in Float32 values, to size tiles by."""
        return 0

    def novelty(self, pixels: Array) -> Array:
        """Measure how unlike the training each of (band, pixel) is, where 1 is the edge of it.

        Without the classes' distributions, all the training counts as one class that spans
        `expected_ranges`.
        """
        return novelty_in_ranges(pixels, self.expected_ranges())

    def is_far_from_training(
        self, unfamiliar_count: int, unfamiliar_percent: float, read_chips: Callable[[], Chips]
    ) -> bool:
        """Say whether an image is far more unfamiliar than its own, and no part of them."""
        return False


def predict_tile(
    classifier: Classifier, bounds: Window, with_probabilities: bool, tile: Tile
) -> Prediction:
    """Classify the core of a tile of bands, using as much of its margin as the classifier needs."""
    window = tile.core.expanded_by(classifier.margin).clipped(tile.window)
    rows, columns = window.within(tile.window)
    features = classifier.preprocess(tile.values[:, rows, columns])
    prediction = classifier.predict(
        features, tile.valid[rows, columns], window.corner_in(bounds), with_probabilities
    )
    return prediction.cropped(tile.core.within(window))
