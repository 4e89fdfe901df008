"""Link ratios summed by age: section 3.3.1 of Sloma (2014)."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..compiled import compiled
from .model import Model

# The rows of a table of sums, which has a column for each age that has a next one.
RATIOS, USED, WEIGHT, WEIGHTED_RATIOS, OMEGA, SQUARES = range(6)


class Links(NamedTuple):
    """Cumulative amounts, and what the user gives as the weight of the ratio from each cell to the next."""

    amounts: Floats
    factor_weights: Floats  # w with a gamma
    variance_weights: Floats  # w with a delta
    consecutive: Flags  # whether the next column is the next age

    def part(self, amounts: Floats, rows: Flags) -> "Links":
        """Other amounts, for these rows and the first so many columns."""
        columns = amounts.shape[1]
        tables = amounts, self.factor_weights[rows, :columns], self.variance_weights[rows, :columns]
        amounts, gamma, delta = map(np.ascontiguousarray, tables)
        return Links(amounts, gamma, delta, self.consecutive[: columns - 1])

    def sums(self, model: Model) -> Floats:
        sums = np.empty((6, len(self.consecutive)))
        self.sum_into(sums, model, np.arange(len(self.consecutive)))
        return sums

    def sum_into(self, sums: Floats, model: Model, ages: np.ndarray) -> Floats:
        """Fill these columns of the sums. Gives gamma for each ratio from them, and 0 elsewhere."""
        return _sum_ratios(*self, *model.exponents, model.latest or len(self.amounts), ages, sums)


@compiled
def _sum_ratios(
    amounts: Floats,
    factor_weights: Floats,
    variance_weights: Floats,
    consecutive: Flags,
    alpha: float,
    beta: float,
    latest: int,
    ages: np.ndarray,
    sums: Floats,
) -> Floats:
    """Only a positive amount has a ratio: the model gives no other a variance."""
    gamma, delta = np.zeros((len(amounts), len(consecutive))), np.empty(len(amounts))
    for age in ages:
        first, found = len(amounts), 0
        while first and found < latest and consecutive[age]:
            first -= 1
            found += not math.isnan(amounts[first, age] + amounts[first, age + 1])
        for row in range(len(sums)):
            sums[row, age] = 0
        for i in range(first, len(amounts)):
            start, end, delta[i] = amounts[i, age], amounts[i, age + 1], 0
            if start > 0 and not math.isnan(end):
                sums[RATIOS, age] += 1
                delta[i] = variance_weights[i, age] * (start if beta == 1 else start**beta)
            if delta[i] > 0:  # equation 3.3.6
                weight = gamma[i, age] = factor_weights[i, age] * (start if alpha == 1 else start**alpha)
                sums[USED, age] += 1
                sums[WEIGHT, age] += weight
                sums[WEIGHTED_RATIOS, age] += weight * (end / start)
                sums[OMEGA, age] += weight * (weight / delta[i])
        factor = sums[WEIGHTED_RATIOS, age] / sums[WEIGHT, age]
        for i in range(first, len(amounts)):
            ratio = amounts[i, age + 1] / amounts[i, age]
            # Equal ratios have no variance, not a tiny one.
            if delta[i] > 0 and not abs(ratio - factor) <= 1e-14 * abs(ratio):
                sums[SQUARES, age] += delta[i] * (ratio - factor) ** 2
    return gamma
