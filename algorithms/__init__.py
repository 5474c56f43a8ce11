"""One small adapter per algorithm, in a module for each group of the toolbox."""

from . import assess, echo, lookup, prepare, selection, start, texture
from .base import Algorithm

ALGORITHMS: tuple[type[Algorithm], ...] = (
    start.Classify,
    prepare.Stack,
    prepare.Quantize,
    prepare.Convolve,
    texture.TexturalTransform,
    selection.SelectBandPairs,
    echo.ClassStatistics,
    echo.MaximumLikelihood,
    echo.EchoCells,
    echo.SupervisedEcho,
    lookup.TrainLookup,
    lookup.TableLookup,
    assess.FillShrink,
    assess.Accuracy,
)
