"""The values that settings choose among. The command line lists them without importing pydantic."""

from enum import StrEnum


class EstimatorName(StrEnum):
    TABLE = "table"
    RECURSIVE = "recursive"
    KERNEL = "kernel"


class LastSigma(StrEnum):
    MACK = "mack"
    LOG_LINEAR = "log-linear"


class SigmaDivisor(StrEnum):
    USED = "used"
    ALL = "all"


class CdrFormula(StrEnum):
    LINEAR = "linear"
    EXACT = "exact"


class DateOrder(StrEnum):
    DAY_FIRST = "dmy"
    MONTH_FIRST = "mdy"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"
