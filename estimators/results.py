"""What estimators answer with."""

from dataclasses import dataclass
from typing import Literal

from .arrays import Floats

BandKind = Literal["simultaneous", "pointwise", "anytime", "lil"]
Tail = Literal["lower", "upper"]

FEWEST_FOR_INTERVAL = 20
"""Below this many observations no band or interval is given."""


class NotEnoughData(ValueError):
    """The observations so far cannot answer the question. The message says why."""


@dataclass(frozen=True)
class Interval:
    """An estimate and its confidence interval. A bound that the data cannot give is infinite."""

    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Band:
    """A copula with its confidence band: `estimate[i, j]` is C(levels[i], levels[j])."""

    levels: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    level: float
    kind: BandKind


def require_observations(n: int, needed: int) -> None:
    if n < needed:
        raise NotEnoughData(f"too few observations: {n}, and {needed} are needed")
