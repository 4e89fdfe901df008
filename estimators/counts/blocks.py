"""Sampling error from the differences between blocks, which holds under serial dependence."""

import numpy as np

from ..arrays import Floats


def block_deviations(sums: Floats, sizes: Floats) -> Floats:
    """From each block's sum of terms, its part in their mean's error. The squares sum to the variance."""
    n = sizes.sum()
    share = (sizes / n).reshape(-1, *[1] * (sums.ndim - 1))
    return (sums - share * sums.sum(axis=0)) / (n * np.sqrt(1 - share))


def critical_value(level: float, sizes: Floats) -> float:
    """Student's two-sided quantile, as the variance comes from only so many blocks."""
    from scipy.special import stdtrit

    return float(stdtrit(sizes.sum() ** 2 / (sizes**2).sum() - 1, (1 + level) / 2))
