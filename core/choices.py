"""Choice lists and limits. The order of each list is public API: append, never reorder.

This module imports nothing heavy, so the plugin can build its dialogs from it at start-up.
"""

from __future__ import annotations

from enum import Enum

from .errors import FieldwiseError

MAX_CLASSES = 1000
MAX_SUBCLASSES = 20
MAX_CELL_WIDTH = 32
MAX_STATISTICS_BANDS = 32
MAX_WINDOW = 255
MAX_LEVELS = 256
MAX_THIRD_ORDER_LEVELS = 64
MAX_LOOKUP_LEVELS = 64
MAX_BAND_PAIRS = 32
MAX_SPACING = 16
MAX_BENT_SPACING = 3
MAX_PATTERN_CLASSES = 100
MAX_AUTO_CLASSES = 200
MAX_PATTERN_WINDOW = 128
MAX_STEPS = 100
MIN_FIELD_SIZE = 4
MAX_FIELD_SIZE = 1_000_000
MAX_LIVE_FIELD_SIZE = 10_000
OBJECT_SIZES = (16, 100_000_000)
OBJECT_NETWORK_MEGABYTES = 156
MAX_GROWTH = 255
MAX_LAYERS = 254
# The further formats in which a sample can be written.
EXPORT_ENDINGS = (".csv", ".kml")
MAX_SIMPLIFY = 20
MAX_POINTS = 1_000_000
MAX_SUGGESTIONS = 1000
SUGGESTION_SIZES = (10, 2500)
RESOLUTIONS = (1, 10_000)
# In a stored style, this setting marks a drop-down that the plugin lets the user type in.
TAKES_NEW_CLASS = "FieldwiseTakesNewClass"
# A shape within so many metres of an image is projected vertex by vertex. Others are cut first.
NEAR_METRES = 1_000_000
# A download fails if nothing arrives for so long.
DOWNLOAD_TIMEOUT_SECONDS = 20


class Choice(str, Enum):
    """An option that can also be given as its label."""

    @classmethod
    def _missing_(cls, value: object) -> Choice:
        labels = ", ".join(repr(member.value) for member in cls)
        raise FieldwiseError(f"{value!r} is not a known {cls.__name__}. Use one of {labels}.")


class Objective(Choice):
    """The accuracy that `autoclassify` leans toward by its priors, and that its score measures.

    The compromise is the mean of the other two.
    """

    COMPROMISE = "compromise"
    OVERALL = "overall"
    PER_CLASS = "per-class"


class Keep(Choice):
    """The side of some polygons that masking keeps."""

    INSIDE = "inside"
    OUTSIDE = "outside"


class Compositing(Choice):
    """How dates are joined."""

    MEDIAN = "median"
    SERIES = "series with gaps filled"


class Resampling(Choice):
    """How a layer is laid on another grid. Smooth is for heights and other measurements."""

    NEAREST = "nearest"
    SMOOTH = "smooth"


class Allocation(Choice):
    """How a sample's points are shared among the classes of a map."""

    PROPORTIONAL = "proportional"
    EQUAL = "equal"


class Priors(Choice):
    """How likely each class is before a pixel is seen."""

    EQUAL = "equal"
    TRAINING = "as in training"


class Quantizing(Choice):
    """How values become grey levels. The last needs a window."""

    EQUAL_PROBABILITY = "equal probability"
    EQUAL_INTERVAL = "equal interval"
    WINDOW_RANGE = "each window's own range"


class TransformFunction(Choice):
    """The function of the co-occurrence matrix that the textural transform maps."""

    PROBABILITY = "probability"
    SUM_PROBABILITY = "sum probability"
    GRADIENT_ENTROPY = "gradient entropy"
    ENTROPY = "entropy"
    GRADIENT = "gradient"
    BLOCKS = "equal-probability blocks"


class WindowFeature(Choice):
    """First- and second-order features of a window. The first 13 are the default.

    The first six are of the window's histogram, so "entropy" is not the GLCM's. The others can
    also be given by their usual GLCM names, such as "contrast" and "GLCM entropy".
    """

    MEAN = "mean"
    VARIANCE = "variance"
    SKEWNESS = "skewness"
    KURTOSIS = "kurtosis"
    ENERGY = "energy"
    ENTROPY = "entropy"
    AUTOCORRELATION = "autocorrelation"
    COVARIANCE = "covariance"
    INERTIA = "inertia"
    ABSOLUTE_VALUE = "absolute value"
    INVERSE_DIFFERENCE = "inverse difference"
    PAIR_ENERGY = "pair energy"
    PAIR_ENTROPY = "pair entropy"
    PAIR_MEAN = "pair mean"
    PAIR_VARIANCE = "pair variance"
    CORRELATION = "correlation"
    SUM_ENTROPY = "sum entropy"
    DIFFERENCE_ENTROPY = "difference entropy"
    CLUSTER_SHADE = "cluster shade"
    CLUSTER_PROMINENCE = "cluster prominence"

    @classmethod
    def _missing_(cls, value: object) -> Choice:
        by_name = {name.lower(): feature for name, feature in USUAL_NAMES.items()}
        return by_name.get(str(value).lower()) or super()._missing_(value)


# What other programs call the features that have Hevenor's names here.
USUAL_NAMES = {
    "contrast": WindowFeature.INERTIA,
    "dissimilarity": WindowFeature.ABSOLUTE_VALUE,
    "homogeneity": WindowFeature.INVERSE_DIFFERENCE,
    "inverse difference moment": WindowFeature.INVERSE_DIFFERENCE,
    "angular second moment": WindowFeature.PAIR_ENERGY,
    "ASM": WindowFeature.PAIR_ENERGY,
    "GLCM entropy": WindowFeature.PAIR_ENTROPY,
    "GLCM mean": WindowFeature.PAIR_MEAN,
    "GLCM variance": WindowFeature.PAIR_VARIANCE,
    "histogram entropy": WindowFeature.ENTROPY,
    "histogram energy": WindowFeature.ENERGY,
}

DEFAULT_WINDOW_FEATURES = tuple(WindowFeature)[:13]


class TripleFeature(Choice):
    """Features of a window's third-order co-occurrence counts."""

    ENERGY = "energy"
    LOW_EMPHASIS = "low-level emphasis"
    HIGH_EMPHASIS = "high-level emphasis"
    ENERGY_IJ = "energy of i and j"
    ENERGY_JK = "energy of j and k"
    ENERGY_IK = "energy of i and k"
    INERTIA = "inertia"
    ENTROPY = "entropy"
    CUBIC_ENERGY = "cubic energy"
    ABSOLUTE_VALUE = "absolute value"
    DIFFERENCES_00 = "differences 0 and 0"
    DIFFERENCES_01 = "differences 0 and 1"
    DIFFERENCES_10 = "differences 1 and 0"


# What Hevenor (1985) calls them, in his equations 1 to 13.
HEVENOR_NAMES = {
    TripleFeature.ENERGY: "second moment",
    TripleFeature.LOW_EMPHASIS: "small number emphasis",
    TripleFeature.HIGH_EMPHASIS: "large number emphasis",
    TripleFeature.ENERGY_IJ: "depth emphasis",
    TripleFeature.ENERGY_JK: "row emphasis",
    TripleFeature.ENERGY_IK: "column emphasis",
    TripleFeature.INERTIA: "contrast",
    TripleFeature.ENTROPY: "entropy",
    TripleFeature.CUBIC_ENERGY: "third moment",
    TripleFeature.ABSOLUTE_VALUE: "absolute value",
    TripleFeature.DIFFERENCES_00: "A00",
    TripleFeature.DIFFERENCES_01: "A01",
    TripleFeature.DIFFERENCES_10: "A10",
}


class Separability(Choice):
    """A distance between two Gaussian classes, from 0 (alike) to 2 (apart)."""

    JEFFRIES_MATUSITA = "Jeffries-Matusita"
    TRANSFORMED_DIVERGENCE = "transformed divergence"


class CellTest(Choice):
    """How nonsupervised ECHO decides that a cell is not homogeneous."""

    SCENE_ADAPTIVE = "scene-adaptive"
    VARIANCE_OVER_MEAN = "variance over mean"
    DEVIATION_OVER_MEAN = "deviation over mean"


class LookupRule(Choice):
    """How look-up tables reach one decision."""

    INTERSECTION = "intersection"
    MAJORITY_VOTE = "majority vote"
    DIRECT_TABLE = "direct table"


class PatternFeatures(Choice):
    """What a pattern classifier measures."""

    SECOND_ORDER = "second order"
    THIRD_ORDER = "third order"
    BAND_VALUES = "band values"


class PatternMethod(Choice):
    """The ten training rules."""

    HO_KASHYAP = "Ho-Kashyap"
    INCREMENT_CORRECTION = "increment correction"
    LEAST_MEAN_SQUARE = "least mean square error"
    POTENTIAL_FUNCTIONS = "potential functions"
    FISHER = "Fisher"
    PSEUDOINVERSE = "pseudoinverse"
    WIDROW_HOFF = "Widrow-Hoff"
    RELAXATION = "relaxation"
    BAYES = "Bayes"
    MINIMUM_DISTANCE = "minimum distance"


DEFAULT_SEQUENCE = "fill4, fill8, shrink4, shrink8, fill"
