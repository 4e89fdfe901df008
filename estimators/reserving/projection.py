"""The chain ladder and Mack's errors: results 3.5.1 and 3.5.2 of Sloma (2014).

The thesis divides each term by f squared and multiplies by the ultimate squared. Here a term is multiplied by
the later factors instead, which is the same and allows a factor of zero.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .links import Parameters
from .model import Model
from .triangle import latest_columns


@dataclass(frozen=True, eq=False)
class Squared:
    """Mean squared errors."""

    by_origin: Floats
    total: float


class Projection:
    """Each origin's expected amount at each age from its latest on, and zero before."""

    def __init__(self, amounts: Floats, factors: Floats, tail: float) -> None:
        rows = np.arange(len(amounts))
        self.age = latest_columns(amounts)
        self.latest = amounts[rows, self.age]
        self.expected = np.zeros(amounts.shape)
        self.expected[rows, self.age] = self.latest
        for age, factor in enumerate(factors.tolist()):
            self.expected[:, age + 1] += scaled(self.expected[:, age], factor)
        self.ultimate = scaled(self.expected[:, -1], tail)
        self.onward = np.append(np.cumprod(np.append(factors, tail)[::-1])[::-1][1:], 1)
        """For each age, the product of the factors after its own, the tail's included."""


def scaled(amounts: Floats, by: Floats | float) -> Floats:
    """A product in which nothing times an unknown is nothing."""
    return np.where(amounts == 0, 0, amounts * by)


def step_variance(amounts: Floats, variances: Floats, model: Model) -> Floats:
    """Of the next amount: C^2 sigma^2 / delta. A negative amount varies as its size does."""
    return np.where(amounts == 0, 0, np.abs(amounts) ** (2 - model.variance_exponent) * variances)


def process_error(projection: Projection, parameters: Parameters, model: Model) -> Squared:
    variances = np.append(parameters.variances, model.tail_sigma**2) * projection.onward**2
    by_origin = step_variance(projection.expected, variances, model).sum(axis=1)
    return Squared(by_origin, by_origin.sum())


def parameter_error(projection: Projection, parameters: Parameters, model: Model) -> Squared:
    variances = np.append(parameters.factor_variances, model.tail_se**2) * projection.onward**2
    by_origin = scaled(projection.expected**2, variances).sum(axis=1)
    return Squared(by_origin, scaled(projection.expected.sum(axis=0) ** 2, variances).sum())
