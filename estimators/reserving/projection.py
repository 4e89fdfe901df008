"""The chain ladder and Mack's errors: results 3.5.1 and 3.5.2 of Sloma (2014).

The thesis divides each term by f squared and multiplies by the ultimate squared. Here a term is multiplied by
the later factors instead, which is the same and allows a factor of zero. An amount of zero adds nothing to
any sum, even where its factor or sigma is unknown.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..compiled import compiled
from .model import Model
from .parameters import Parameters

# The columns of a table of figures, which has a row for each origin and a last one for the total. Errors are
# mean squared ones. From RUN_OFF on there is a column for each future period.
LATEST, ULTIMATE, RESERVE, MACK, PROCESS, PARAMETER, CDR, RUN_OFF = range(8)


class Projection(NamedTuple):
    """The tables are by origin and age, and zero before the origin's latest age."""

    age: Integers  # each origin's latest
    expected: Floats
    step_variances: Floats  # of the next amount: C^2 sigma^2 / delta
    onward: Floats  # by age: the product of the factors after its own, the tail's included


def project(amounts: Floats, parameters: Parameters, model: Model, figures: Floats) -> Projection:
    """It fills the figures up to PARAMETER. With one age and no tail, no origin is known to be complete."""
    tail = float(model.tail) if amounts.shape[1] > 1 or model.has_tail else math.nan
    factors, _, variances, factor_variances, _ = parameters
    tail_errors = float(model.tail_sigma) ** 2, float(model.tail_se) ** 2
    beta = model.exponents[1]
    return Projection(
        *_project(amounts, factors, variances, factor_variances, tail, *tail_errors, beta, figures)
    )


@compiled
def _project(
    amounts: Floats,
    factors: Floats,
    variances: Floats,
    factor_variances: Floats,
    tail: float,
    tail_variance: float,
    tail_factor_variance: float,
    beta: float,
    figures: Floats,
) -> tuple[Integers, Floats, Floats, Floats]:
    """The tail is one more step. A negative amount varies as its size does."""
    origins, last = len(amounts), amounts.shape[1] - 1
    ages, expected, steps = np.full(origins, last), np.zeros(amounts.shape), np.zeros(amounts.shape)
    for i in range(origins):
        while ages[i] and math.isnan(amounts[i, ages[i]]):
            ages[i] -= 1
        amount = figures[i, LATEST] = amounts[i, ages[i]]
        for age in range(ages[i], last + 1):
            if amount != 0:
                size = abs(amount) if beta == 1 else abs(amount) ** (2 - beta)
                expected[i, age], steps[i, age] = (
                    amount,
                    size * (variances[age] if age < last else tail_variance),
                )
                amount *= factors[age] if age < last else tail
        figures[i, ULTIMATE], figures[i, RESERVE] = amount, amount - figures[i, LATEST]
    onward = np.ones(last + 1)
    for age in range(last - 1, -1, -1):
        onward[age] = onward[age + 1] * (factors[age + 1] if age + 1 < last else tail)
    for age in range(last + 1):
        estimation = (factor_variances[age] if age < last else tail_factor_variance) * onward[age] ** 2
        exposure = 0.0
        for i in range(origins):
            if expected[i, age] != 0:
                figures[i, PROCESS] += steps[i, age] * onward[age] ** 2
                figures[i, PARAMETER] += expected[i, age] ** 2 * estimation
                exposure += expected[i, age]
        if exposure != 0:
            figures[origins, PARAMETER] += exposure**2 * estimation
    for i in range(origins):
        for column in (LATEST, ULTIMATE, RESERVE, PROCESS):
            figures[origins, column] += figures[i, column]
    return ages, expected, steps, onward
