"""One small adapter per algorithm, in a module for each group of the toolbox."""

from . import assess, echo, prepare, start
from .base import Algorithm

ALGORITHMS: tuple[type[Algorithm], ...] = (
    start.Classify,
    prepare.Stack,
    echo.ClassStatistics,
    echo.MaximumLikelihood,
    echo.EchoCells,
    echo.SupervisedEcho,
    assess.Accuracy,
)
