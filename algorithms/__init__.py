"""One small adapter per algorithm, in modules that follow the groups of the toolbox."""

from . import assess, echo, fields, lookup, pattern, prepare, selection, split, start, texture
from .base import Algorithm

ALGORITHMS: tuple[type[Algorithm], ...] = (
    start.AutoClassify,
    start.Classify,
    prepare.Stack,
    prepare.Quantize,
    prepare.Convolve,
    split.SplitTraining,
    texture.TexturalTransform,
    texture.WindowTexture,
    texture.ThirdOrderTexture,
    selection.SelectBands,
    selection.SelectBandPairs,
    selection.DiscriminantFeatures,
    selection.ApplyFeatures,
    selection.SearchSpacing,
    echo.ClassStatistics,
    echo.MaximumLikelihood,
    echo.EchoCells,
    echo.SupervisedEcho,
    fields.NestedFields,
    fields.ExtractFields,
    fields.ClassifyFields,
    fields.ClusterFields,
    lookup.TrainLookup,
    lookup.TableLookup,
    pattern.TrainClassifier,
    assess.FillShrink,
    assess.Accuracy,
)
