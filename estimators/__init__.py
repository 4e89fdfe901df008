"""Incremental estimators. The names exported here are the library; the modules behind them are private."""

from .copula.recursive import RecursiveEmpiricalCopula, RecursiveKernelCopula
from .copula.streaming import StreamingCopula
from .quantile.recursive import RecursiveQuantile
from .reserving.running import RunningMack
from .results import Band, Interval, NotEnoughData

__all__ = [
    "Band",
    "Interval",
    "NotEnoughData",
    "RecursiveEmpiricalCopula",
    "RecursiveKernelCopula",
    "RecursiveQuantile",
    "RunningMack",
    "StreamingCopula",
]
