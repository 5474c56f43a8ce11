"""One small adapter per algorithm, in a module named after its operation in `core`."""

from .accuracy import Accuracy
from .apply_features import ApplyFeatures
from .autoclassify import AutoClassify
from .class_areas import ClassAreas
from .class_statistics import ClassStatistics
from .classify import Classify
from .classify_fields import ClassifyFields
from .cluster_fields import ClusterFields
from .composite import Composite
from .convolve import Convolve
from .discriminant_features import DiscriminantFeatures
from .echo_cells import EchoCells
from .extract_fields import ExtractFields
from .fill_shrink import FillShrink
from .import_product import ImportProduct
from .mask_image import MaskImage
from .maximum_likelihood import MaximumLikelihood
from .nested_fields import NestedFields
from .parts.base import Algorithm
from .quantize import Quantize
from .sample_points import SamplePoints
from .search_spacing import SearchSpacing
from .select_band_pairs import SelectBandPairs
from .select_bands import SelectBands
from .split_training import SplitTraining
from .stack import Stack
from .suggest_areas import SuggestAreas
from .supervised_echo import SupervisedEcho
from .table_lookup import TableLookup
from .textural_transform import TexturalTransform
from .third_order_texture import ThirdOrderTexture
from .train_classifier import TrainClassifier
from .train_lookup import TrainLookup
from .window_texture import WindowTexture

ALGORITHMS: tuple[type[Algorithm], ...] = (
    Accuracy,
    ApplyFeatures,
    AutoClassify,
    ClassAreas,
    ClassStatistics,
    Classify,
    ClassifyFields,
    ClusterFields,
    Composite,
    Convolve,
    DiscriminantFeatures,
    EchoCells,
    ExtractFields,
    FillShrink,
    ImportProduct,
    MaskImage,
    MaximumLikelihood,
    NestedFields,
    Quantize,
    SamplePoints,
    SearchSpacing,
    SelectBandPairs,
    SelectBands,
    SplitTraining,
    Stack,
    SuggestAreas,
    SupervisedEcho,
    TableLookup,
    TexturalTransform,
    ThirdOrderTexture,
    TrainClassifier,
    TrainLookup,
    WindowTexture,
)
