"""The factors and sigmas that follow from the sums of link ratios: section 3.3 of Sloma (2014)."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compiled import compiled
from .links import OMEGA, RATIOS, SQUARES, USED, WEIGHT, WEIGHTED_RATIOS
from .model import Model

_NO_LINE = np.empty(0)


class Parameters(NamedTuple):
    """For each age that has a next one. NaN where the triangle does not give it."""

    factors: Floats  # f
    measured: Floats  # sigma squared, where there are two ratios or more
    variances: Floats  # sigma squared, extrapolated ones too
    factor_variances: Floats  # of the estimate of f
    fell_back: bool  # from the log-linear rule to Mack's


def estimate(sums: Floats, model: Model) -> Parameters:
    counted = USED if model.sigma_divisor == "used" else RATIOS
    table, fell_back = _estimate(sums, counted, _NO_LINE), False
    if model.last_sigma == "log-linear" and (np.isnan(table[1]) & ~np.isnan(table[0])).any():
        line = _log_linear(table[1])
        table, fell_back = _estimate(sums, counted, line), line is _NO_LINE
    return Parameters(table[0], table[1], table[2], table[3], fell_back)


@compiled
def _estimate(sums: Floats, counted: int, line: Floats) -> Floats:
    """An age with too few ratios gets its sigma from the `line`, or without one from equation 3.3.8."""
    table = np.empty((4, sums.shape[1]))
    factors, measured, variances, factor_variances = table[0], table[1], table[2], table[3]
    earlier = last = math.nan
    for age in range(sums.shape[1]):
        factors[age] = sums[WEIGHTED_RATIOS, age] / sums[WEIGHT, age]
        own = measured[age] = (
            sums[SQUARES, age] / (sums[counted, age] - 1) if sums[USED, age] >= 2 else math.nan
        )
        if math.isnan(own) and len(line):
            own = line[age]
        elif math.isnan(own) and not math.isnan(earlier + last):
            own = min(last * last / earlier, earlier, last) if earlier else 0.0
        earlier, last = last, own
        variances[age] = math.nan if math.isnan(factors[age]) else own
        factor_variances[age] = variances[age] * (sums[OMEGA, age] / sums[WEIGHT, age]) / sums[WEIGHT, age]
    return table


@np.errstate(all="ignore")
def _log_linear(measured: Floats) -> Floats:
    """A line through the logarithms of the positive sigmas, if its slope is significant at 5%."""
    from scipy.special import stdtr

    ages = np.flatnonzero(measured > 0)
    if len(ages) < 3:
        return _NO_LINE
    logs, centred = np.log(measured[ages]), ages - ages.mean()
    slope = centred @ logs / (centred @ centred)
    residuals = logs - logs.mean() - slope * centred
    error = np.sqrt(residuals @ residuals / (len(ages) - 2) / (centred @ centred))
    if not 2 * stdtr(len(ages) - 2, -abs(slope) / error) <= 0.05:
        return _NO_LINE
    return np.exp(logs.mean() + slope * (np.arange(len(measured)) - ages.mean()))
