"""What `RunningMack` answers with. What the triangle cannot give is None, and `notes` says why."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Reserve:
    latest: float
    ultimate: float | None
    reserve: float | None
    mack_se: float | None
    process_se: float | None
    parameter_se: float | None
    cdr_se: float | None
    """Of the claims development result of the next development period."""
    cdr_runoff_se: tuple[float, ...] | None
    """The same for each future period, linearised. Their squares sum to the square of `mack_se`."""


@dataclass(frozen=True)
class OriginReserve(Reserve):
    origin: str


@dataclass(frozen=True)
class MackResult(Reserve):
    """The totals, and their parts. `factors[k]` and `sigmas[k]` lead from `ages[k]` to the next age."""

    period: str
    period_months: int | None
    ages: tuple[int, ...]
    factors: tuple[float | None, ...]
    sigmas: tuple[float | None, ...]
    origins: tuple[OriginReserve, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class ClosedPeriod:
    """One period's claims development result, beside the error predicted for it. Negative is a loss."""

    period: str
    observed_cdr: float | None
    predicted_se: float | None
    reserve: float | None
    """At the period's end, as are the other two."""
    mack_se: float | None
    factors: tuple[float | None, ...]


def known(value: float) -> float | None:
    return float(value) + 0.0 if math.isfinite(value) else None


def root(square: float) -> float | None:
    return math.sqrt(square) if math.isfinite(square) else None
