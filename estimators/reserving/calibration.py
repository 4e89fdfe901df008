"""Bands for the claims development result, in multiples of its predicted standard error."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import NormalDist

LOSS_LEVEL = 0.995
RECENT_PERIODS = 3


@dataclass(frozen=True)
class Multiples:
    """None where there is too little history."""

    lower: float | None
    upper: float | None
    loss: float | None  # exceeded with a chance of 0.5%; a loss is positive here


def normal_multiples(level: float) -> Multiples:
    reach = NormalDist().inv_cdf((1 + level) / 2)
    return Multiples(-reach, reach, NormalDist().inv_cdf(LOSS_LEVEL))


def fewest_needed(tail: float) -> int:
    """The least of m values is above one more with a chance of 1 / (m + 1)."""
    return math.ceil(round(1 / tail, 6)) - 1


class Calibration:
    """Standardised results, observed over predicted, pooled by period."""

    def __init__(self, scores: Iterable[tuple[int, float]], level: float) -> None:
        self.formula = normal_multiples(level)
        self.tail = (1 - level) / 2
        self._by_period: dict[int, list[float]] = defaultdict(list)
        for period, score in scores:
            self._by_period[period].append(score)
        self._known: dict[int, Multiples] = {}

    def count_before(self, period: int) -> int:
        return sum(len(scores) for earlier, scores in self._by_period.items() if earlier < period)

    def multiples(self, period: int) -> Multiples:
        """From earlier periods alone."""
        if period not in self._known:
            lower, upper = self._outer(period, self.tail) or (None, None)
            extreme = self._outer(period, 1 - LOSS_LEVEL)
            self._known[period] = Multiples(lower, upper, -extreme[0] if extreme else None)
        return self._known[period]

    def _outer(self, period: int, tail: float) -> tuple[float, float] | None:
        """The order statistics that a new score passes with a chance of at most `tail` each.

        Early periods rest on small triangles, so only the last three count, or as many as it takes.
        """
        scores: list[float] = []
        for taken, earlier in enumerate(sorted((p for p in self._by_period if p < period), reverse=True)):
            if taken >= RECENT_PERIODS and len(scores) >= fewest_needed(tail):
                break
            scores += self._by_period[earlier]
        rank = math.floor(round((len(scores) + 1) * tail, 6))
        scores.sort()
        return (scores[rank - 1], scores[-rank]) if rank else None
