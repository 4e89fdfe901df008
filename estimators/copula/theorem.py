"""The limit law of the recursive copulas: Theorem 1 of Camirand Lemyre and Decrouez (2020).

Its covariance, sigma1 - sigma2 - sigma2' + 2 / (2 - kappa) sigma3, is that of

    A(u) - M(u) + sqrt(kappa / (2 - kappa)) M'(u),

where A(u) = 1(U <= u), M(u) is the sum over margins l of C_l(u) 1(U_l <= u_l), and M' is an independent
copy of M. The ranks of the latest observations stand in for U.
"""

import math

import numpy as np

from ..arrays import Floats
from ..quantile.recursion import NORMAL
from ..results import BandKind
from .bands import REPLICATES, band_shape
from .ranks import RankedSample

POINTS_AT_ONCE = 512


def _terms(sample: RankedSample, points: Floats) -> tuple[Floats, Floats]:
    """A - M and M for each observation and point, centred."""
    below = [sample.below(axis, levels) for axis, levels in enumerate(points.T)]
    margins = np.zeros((sample.size, len(points)))
    for axis, levels in enumerate(points.T):
        step = np.maximum(sample.size**-0.5, 0.15 * np.sqrt(levels * (1 - levels)))
        strip = sample.below(axis, levels + step) - sample.below(axis, levels - step)
        others = math.prod(below[:axis] + below[axis + 1 :])
        margins += (strip * others).sum(axis=0) / strip.sum(axis=0) * below[axis]
    batch = math.prod(below) - margins
    return batch - batch.mean(axis=0), margins - margins.mean(axis=0)


def _tie_allowance(sample: RankedSample, points: Floats) -> Floats:
    """A tie can move the recursion's level by its whole width, and reach further than the sample shows."""
    slack = 2 / math.sqrt(sample.size)
    widths = [
        np.max([sample.tie_width(axis, levels + side * slack) for side in (-1, 0, 1)], axis=0)
        for axis, levels in enumerate(points.T)
    ]
    return np.sum(widths, axis=0)


def half_widths(
    sample: RankedSample, points: Floats, n: int, kappa: float, level: float, kind: BandKind
) -> Floats:
    excess = kappa / (2 - kappa)
    groups = [slice(start, start + POINTS_AT_ONCE) for start in range(0, len(points), POINTS_AT_ONCE)]
    variance = np.empty(len(points))
    for group in groups:
        batch, margins = _terms(sample, points[group])
        # The last term is one more observation in the corner, which the sample may have missed.
        variance[group] = ((batch**2).sum(axis=0) + excess * (margins**2).sum(axis=0) + 1) / (sample.size * n)
    half_width = NORMAL.inv_cdf((1 + level) / 2) * np.sqrt(variance)
    if kind == "simultaneous":
        shape = band_shape(variance, n)
        first, second = np.random.default_rng(0).standard_normal((2, REPLICATES, sample.size), np.float32)
        largest = np.zeros(REPLICATES)
        for group in groups:
            batch, margins = (term.astype(np.float32) for term in _terms(sample, points[group]))
            draws = (first @ batch + math.sqrt(excess) * (second @ margins)) / math.sqrt(sample.size * n)
            largest = np.maximum(largest, (np.abs(draws) / shape[group]).max(axis=1))
        half_width = np.maximum(half_width, np.quantile(largest, level) * shape)
    return half_width + _tie_allowance(sample, points) + 1 / n
