"""What `RunningMack` answers with. What the triangle cannot give is None, and `notes` says why."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast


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


Value = TypeVar("Value")


class _Deferred(Generic[Value]):
    """A field that may be given as a function, for its first reader to call. Making an object for each
    origin and wording the notes take longer than the fit itself, and many readers want only the totals."""

    def __set_name__(self, kind: type, name: str) -> None:
        self._name = name

    def __set__(self, result: "MackResult", given: Value | Callable[[], Value]) -> None:
        vars(result)[self._name] = given

    def __get__(self, result: "MackResult | None", kind: type) -> Value:
        if result is None:
            raise AttributeError("the field has no default")
        if callable(value := vars(result)[self._name]):
            value = vars(result)[self._name] = value()
        return cast(Value, value)


@dataclass(frozen=True)
class MackResult(Reserve):
    """The totals, and their parts. `factors[k]` and `sigmas[k]` lead from `ages[k]` to the next age."""

    period: str
    period_months: int | None
    ages: tuple[int, ...]
    factors: tuple[float | None, ...]
    sigmas: tuple[float | None, ...]
    notes: _Deferred[tuple[str, ...]] = _Deferred()
    origins: _Deferred[tuple[OriginReserve, ...]] = _Deferred()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"notes": self.notes, "origins": self.origins}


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
