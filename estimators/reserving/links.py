"""Link ratios summed by age, and the factors and sigmas that follow: section 3.3.1 of Sloma (2014)."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from .model import Model

# The rows of a table of sums, which has a column for each age that has a next one.
RATIOS, USED, WEIGHT, WEIGHTED_RATIOS, OMEGA, SQUARES = range(6)


@dataclass(frozen=True, eq=False)
class Links:
    """Cumulative amounts, and what the user gives as the weight of the ratio from each cell to the next."""

    amounts: Floats
    factor_weights: Floats  # w with a gamma
    variance_weights: Floats  # w with a delta
    consecutive: Flags  # whether the next column is the next age

    def part(self, amounts: Floats, rows: slice | Flags = slice(None)) -> "Links":
        """Other amounts, for these rows and the first so many columns."""
        columns = amounts.shape[1]
        gamma, delta = self.factor_weights[rows, :columns], self.variance_weights[rows, :columns]
        return Links(amounts, gamma, delta, self.consecutive[: columns - 1])

    def weighed(self, model: Model, ages: np.ndarray) -> tuple[Flags, Floats, Floats, Floats]:
        """From the given columns: where there is a ratio, the ratio F, gamma and delta. Zero elsewhere.

        Only a positive amount has a ratio: the model gives no other a variance.
        """
        start, end = self.amounts[:, ages], self.amounts[:, ages + 1]
        exists = ~np.isnan(start + end) & self.consecutive[ages]
        if model.latest is not None:
            exists &= np.cumsum(exists[::-1], axis=0)[::-1] <= model.latest
        exists &= start > 0
        start = np.where(exists, start, 1)
        delta = exists * self.variance_weights[:, ages] * start**model.variance_exponent
        gamma = (delta > 0) * self.factor_weights[:, ages] * start**model.factor_exponent  # equation 3.3.6
        return exists, np.where(exists, end / start, 0), gamma, delta

    def sums(self, model: Model, ages: np.ndarray | None = None) -> Floats:
        ages = np.arange(len(self.consecutive)) if ages is None else ages
        exists, ratio, gamma, delta = self.weighed(model, ages)
        weight, weighted = _total(gamma), _total(gamma * ratio)
        spread = ratio - weighted / weight
        spread[np.abs(spread) <= 1e-14 * np.abs(ratio)] = 0  # equal ratios have no variance, not a tiny one
        omega = _total(np.where(gamma > 0, gamma * (gamma / delta), 0))
        return np.array(
            [exists.sum(0), (delta > 0).sum(0), weight, weighted, omega, _total(delta * spread**2)]
        )


def _total(table: Floats) -> Floats:
    """Row after row, so that a column's sum does not depend on which others are summed with it."""
    return table.cumsum(axis=0)[-1]


@dataclass(frozen=True, eq=False)
class Parameters:
    """For each age that has a next one. NaN where the triangle does not give it."""

    factors: Floats  # f
    variances: Floats  # sigma squared
    factor_variances: Floats  # of the estimate of f
    weights: Floats  # the sum of gamma, which chapter 4 calls beta
    extrapolated: Flags
    fell_back: bool  # from the log-linear rule to Mack's


def estimate(sums: Floats, model: Model) -> Parameters:
    factors = sums[WEIGHTED_RATIOS] / sums[WEIGHT]
    divisor = sums[USED if model.sigma_divisor == "used" else RATIOS] - 1
    measured = np.where(sums[USED] >= 2, sums[SQUARES] / divisor, np.nan)
    wanted = np.isnan(measured) & ~np.isnan(factors)
    variances = _log_linear(measured) if model.last_sigma == "log-linear" and wanted.any() else None
    fell_back = model.last_sigma == "log-linear" and variances is None and bool(wanted.any())
    variances = np.where(np.isnan(factors), np.nan, _macks_rule(measured) if variances is None else variances)
    factor_variances = variances * (sums[OMEGA] / sums[WEIGHT]) / sums[WEIGHT]
    extrapolated = wanted & ~np.isnan(variances)
    return Parameters(factors, variances, factor_variances, sums[WEIGHT], extrapolated, fell_back)


def _macks_rule(measured: Floats) -> Floats:
    """Equation 3.3.8, at each age with too few ratios, from the two ages before it."""
    variances = measured.tolist()
    for age in range(2, len(variances)):
        earlier, last, own = variances[age - 2 : age + 1]
        if math.isnan(own) and not math.isnan(earlier + last):
            variances[age] = min(last * last / earlier, earlier, last) if earlier else 0.0
    return np.array(variances)


def _log_linear(measured: Floats) -> Floats | None:
    """A line through the logarithms of the positive sigmas. None unless its slope is significant at 5%."""
    from scipy.special import stdtr

    ages = np.flatnonzero(measured > 0)
    if len(ages) < 3:
        return None
    logs, centred = np.log(measured[ages]), ages - ages.mean()
    slope = centred @ logs / (centred @ centred)
    residuals = logs - logs.mean() - slope * centred
    error = np.sqrt(residuals @ residuals / (len(ages) - 2) / (centred @ centred))
    if not 2 * stdtr(len(ages) - 2, -abs(slope) / error) <= 0.05:
        return None
    line = np.exp(logs.mean() + slope * (np.arange(len(measured)) - ages.mean()))
    return np.where(np.isnan(measured), line, measured)
