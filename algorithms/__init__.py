"""One small adapter per algorithm, in a module named after its operation in `core`."""

from .assessment.accuracy import Accuracy
from .assessment.class_areas import ClassAreas
from .assessment.print_map import PrintMap
from .assessment.sample_points import SamplePoints
from .assessment.split_training import SplitTraining
from .change.detect_change import DetectChange
from .change.map_change import MapChange
from .common.base import Algorithm
from .echo.class_statistics import ClassStatistics
from .echo.classify_fields import ClassifyFields
from .echo.cluster_fields import ClusterFields
from .echo.echo_cells import EchoCells
from .echo.extract_fields import ExtractFields
from .echo.maximum_likelihood import MaximumLikelihood
from .echo.nested_fields import NestedFields
from .echo.supervised_echo import SupervisedEcho
from .editing.classify_parcels import ClassifyParcels
from .editing.correct_map import CorrectMap
from .editing.fill_shrink import FillShrink
from .editing.map_polygons import MapPolygons
from .editing.merge_classes import MergeClasses
from .editing.mosaic_maps import MosaicMaps
from .editing.suggest_areas import SuggestAreas
from .features.apply_features import ApplyFeatures
from .features.discriminant_features import DiscriminantFeatures
from .features.select_bands import SelectBands
from .imagery.composite import Composite
from .imagery.import_product import ImportProduct
from .imagery.mask_image import MaskImage
from .imagery.stack import Stack
from .lookup.select_band_pairs import SelectBandPairs
from .lookup.table_lookup import TableLookup
from .lookup.train_lookup import TrainLookup
from .mapping.autoclassify import AutoClassify
from .mapping.classify import Classify
from .mapping.outline_objects import OutlineObjects
from .patterns.search_spacing import SearchSpacing
from .patterns.train_classifier import TrainClassifier
from .texture.convolve import Convolve
from .texture.quantize import Quantize
from .texture.textural_transform import TexturalTransform
from .texture.third_order_texture import ThirdOrderTexture
from .texture.window_texture import WindowTexture

ALGORITHMS: tuple[type[Algorithm], ...] = (
    Accuracy,
    ApplyFeatures,
    AutoClassify,
    ClassAreas,
    ClassStatistics,
    Classify,
    ClassifyFields,
    ClassifyParcels,
    ClusterFields,
    Composite,
    Convolve,
    CorrectMap,
    DetectChange,
    DiscriminantFeatures,
    EchoCells,
    ExtractFields,
    FillShrink,
    ImportProduct,
    MapChange,
    MapPolygons,
    MaskImage,
    MaximumLikelihood,
    MergeClasses,
    MosaicMaps,
    NestedFields,
    OutlineObjects,
    PrintMap,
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
