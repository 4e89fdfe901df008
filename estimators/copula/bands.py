"""What the bands of all copula estimators share."""

import functools
import math

import numpy as np

from ..arrays import Floats
from ..results import Band, BandKind

DEFAULT_LEVELS = tuple(step / 20 for step in range(1, 20))
REPLICATES = 1000
MIXTURE = 200
"""The anytime band is at its tightest at some fifteen times this many observations."""


def grid_points(levels: Floats, dimension: int) -> Floats:
    """All points with coordinates in `levels`, the last coordinate running fastest."""
    return np.stack(np.meshgrid(*[levels] * dimension, indexing="ij"), axis=-1).reshape(-1, dimension)


@functools.lru_cache(maxsize=40)
def _multipliers(count: int) -> Floats:
    """Standard normal draws, (REPLICATES, count), the same in every run."""
    return np.random.default_rng(0).standard_normal((REPLICATES, count))


def largest_draws(deviations: Floats) -> Floats:
    """Of (blocks, points): each replicate's largest error at any point. A few at a time stay in the cache."""
    parts = _multipliers(len(deviations)).reshape(-1, 40, len(deviations))
    return np.concatenate([np.abs(part @ deviations).max(axis=1) for part in parts])


def band_shape(variance: Floats, n: int) -> Floats:
    """What a simultaneous band is proportional to: the standard error, raised where it is itself noise."""
    return np.sqrt(variance + 0.1 * variance.max() + 1 / n**2)


def lil_half_width(n: int) -> float:
    """From the law of the iterated logarithm: equation 11 of Ba, Seck and Lo, with A(c) = 3."""
    return 3 * math.sqrt(2 * math.log(math.log(n)) / n)


def anytime_widening(multiple: float, n: int) -> float:
    """Robbins's normal mixture boundary over so many standard errors, for the same chance of crossing."""
    chance = max(math.erfc(multiple / math.sqrt(2)), 1e-300)
    return math.sqrt((1 + MIXTURE / n) * (math.log(1 + n / MIXTURE) - 2 * math.log(chance))) / multiple


def frechet_clip(values: Floats, points: Floats) -> Floats:
    """Every copula lies between the Frechet bounds."""
    upper = points.min(axis=1)
    lower = np.clip(points.sum(axis=1) - (points.shape[1] - 1), 0, upper)
    return np.clip(values.ravel(), lower, upper).reshape(values.shape)


def band_around(
    estimate: Floats, half_width: Floats, points: Floats, levels: Floats, level: float, kind: BandKind
) -> Band:
    half_width = half_width.reshape(estimate.shape)
    estimate, lower, upper = (frechet_clip(estimate + side * half_width, points) for side in (0, -1, 1))
    return Band(levels.copy(), estimate, lower, upper, level, kind)
