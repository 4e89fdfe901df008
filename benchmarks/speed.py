"""Time for an observation, side by side with river's `Quantile` at the same 19 levels."""

import time
from collections import deque
from collections.abc import Callable

import numpy as np
from river import stats
from scipy.special import ndtr

from tailband.estimators import (
    RecursiveEmpiricalCopula,
    RecursiveKernelCopula,
    RecursiveQuantile,
    StreamingCopula,
)
from tests.reference.batch import LEVELS
from tests.reference.laws import gaussian
from tests.reference.studies import fitted

from .output import print_table, require

N, ROUNDS = 500_000, 5


def river_quantiles(*margins: list[float]) -> list[float]:
    """The loop over values runs in C, which is the fastest way to feed river."""
    results = []
    for values in margins:
        for level in LEVELS.tolist():
            quantile = stats.Quantile(level)
            deque(map(quantile.update, values), maxlen=0)
            results.append(quantile.get())
    return results


def side_by_side(ours: Callable[[], object], theirs: Callable[[], object]) -> tuple[float, float]:
    """The best nanoseconds an observation for each, in alternating rounds."""
    times = np.empty((ROUNDS, 2))
    for at in np.ndindex(times.shape):
        start = time.perf_counter()
        (ours, theirs)[at[1]]()
        times[at] = time.perf_counter() - start
    best = times.min(axis=0) * 1e9 / N
    return best[0], best[1]


def main() -> None:
    sample = gaussian(np.random.default_rng(0), N)
    first, (x, y) = sample[:, 0].copy(), sample.T.tolist()
    work = {
        "`RecursiveQuantile.update_many`": (lambda: fitted(RecursiveQuantile(LEVELS), first), [x]),
        "`StreamingCopula.update_many`": (lambda: fitted(StreamingCopula(), sample), [x, y]),
        "`RecursiveEmpiricalCopula.update_many`": (
            lambda: fitted(RecursiveEmpiricalCopula(), sample),
            [x, y],
        ),
        "`RecursiveKernelCopula.update_many`": (lambda: fitted(RecursiveKernelCopula(), sample), [x, y]),
        "`StreamingCopula.update`": (lambda: deque(map(StreamingCopula().update, x, y), maxlen=0), [x, y]),
    }
    times = {
        name: side_by_side(ours, lambda margins=margins: river_quantiles(*margins))
        for name, (ours, margins) in work.items()
    }
    print_table(
        ["work", "ns an observation", "river's quantiles, ns", "ratio"],
        (
            [name, f"{ours:.0f}", f"{theirs:,.0f}", f"{theirs / ours:.1f}"]
            for name, (ours, theirs) in times.items()
        ),
    )
    ours, theirs = times["`RecursiveQuantile.update_many`"]
    distance = np.abs(ndtr(fitted(RecursiveQuantile(LEVELS), first).get()) - ndtr(river_quantiles(x))).max()
    require(
        {
            f"the two agree within 0.002 of a level ({distance:.5f})": distance < 0.002,
            "RecursiveQuantile is at least 25 times faster than river": theirs / ours >= 25,
        }
    )


if __name__ == "__main__":
    main()
