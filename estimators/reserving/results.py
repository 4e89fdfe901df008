"""What `RunningMack` answers with. What the triangle cannot give is None, and `notes` says why."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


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


Origins = tuple[OriginReserve, ...]


class _Origins:
    """A field that may be given as a function, for its first reader to call. Making these objects takes
    longer than the fit itself, and many readers want only the totals."""

    def __set__(self, result: "MackResult", given: Origins | Callable[[], Origins]) -> None:
        vars(result)["origins"] = given

    def __get__(self, result: "MackResult | None", kind: type) -> Origins:
        if result is None:
            raise AttributeError("the field has no default")
        if callable(origins := vars(result)["origins"]):
            origins = vars(result)["origins"] = origins()
        return origins  # pyright: ignore[reportReturnType]


@dataclass(frozen=True)
class MackResult(Reserve):
    """The totals, and their parts. `factors[k]` and `sigmas[k]` lead from `ages[k]` to the next age."""

    period: str
    period_months: int | None
    ages: tuple[int, ...]
    factors: tuple[float | None, ...]
    sigmas: tuple[float | None, ...]
    notes: tuple[str, ...]
    origins: _Origins = _Origins()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"origins": self.origins}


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
