"""Incremental estimators. The names exported here are the library; the modules behind them are private."""

from .copula.recursive import RecursiveEmpiricalCopula, RecursiveKernelCopula
from .copula.streaming import StreamingCopula
from .models.bernstein import CompositeBernsteinCopula
from .models.choice import compare_families
from .models.families import ClaytonCopula, FrankCopula, GaussianCopula, GumbelCopula, StudentCopula
from .models.local_linear import LocalLinearCopula
from .models.testing import goodness_of_fit
from .quantile.recursive import RecursiveQuantile
from .reserving.running import RunningMack
from .results import Band, Interval, NotEnoughData

__all__ = [
    "Band",
    "ClaytonCopula",
    "CompositeBernsteinCopula",
    "FrankCopula",
    "GaussianCopula",
    "GumbelCopula",
    "Interval",
    "LocalLinearCopula",
    "NotEnoughData",
    "RecursiveEmpiricalCopula",
    "RecursiveKernelCopula",
    "RecursiveQuantile",
    "RunningMack",
    "StreamingCopula",
    "StudentCopula",
    "compare_families",
    "goodness_of_fit",
]
