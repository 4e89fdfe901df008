"""The error of the claims development result (CDR): results 4.5.1 to 4.5.4 of Sloma (2014).

Every open origin gains one cell, and the factors are estimated again. Unlike the thesis this allows several
origins at one age, or none. The tail counts as fixed.

A table of shares has, by origin and age, that link ratio's part in the new factor when it arrives: gamma over
the thesis's beta at that time.
"""

import numpy as np

from ..arrays import Floats, Integers
from ..compiled import compiled
from .links import WEIGHT, WEIGHTED_RATIOS, Links
from .model import Model
from .parameters import Parameters
from .projection import CDR, LATEST, RUN_OFF, Projection


def add_cdr_error(
    links: Links, projection: Projection, parameters: Parameters, model: Model, figures: Floats
) -> None:
    following = Links(_next_diagonal(links.amounts, projection.age, projection.expected), *links[1:])
    sums = np.empty((6, len(links.consecutive)))
    gamma = following.sum_into(sums, model, np.arange(len(links.consecutive)))
    shares, drift = _next_shares(gamma, sums, parameters.factors, model.latest is not None)
    if model.cdr == "exact":
        figures[:, CDR] = _exact(shares, drift, projection, figures[:-1, LATEST], parameters) * model.tail**2
    else:
        _linearised(*projection, shares, parameters.factor_variances[None], drift, figures, CDR)


def add_run_off(
    links: Links, sums: Floats, projection: Projection, parameters: Parameters, model: Model, figures: Floats
) -> int:
    """The linearised error of each future period's CDR, for weights with gamma = delta. Gives their number.

    Each is the one-period error of the triangle as it is expected to stand by then, with today's sigmas.
    """
    shares, factor_variances, no_drift = _future_shares(
        projection.age,
        projection.expected,
        links.factor_weights,
        model.exponents[0],
        sums,
        parameters.variances,
    )
    _linearised(*projection, shares, factor_variances, no_drift, figures, RUN_OFF)
    return len(factor_variances)


@compiled
def _next_diagonal(amounts: Floats, ages: Integers, expected: Floats) -> Floats:
    following = amounts.copy()
    for i, age in enumerate(ages):
        if age + 1 < amounts.shape[1]:
            following[i, age + 1] = expected[i, age + 1]
    return following


@compiled
def _next_shares(gamma: Floats, sums: Floats, factors: Floats, windowed: bool) -> tuple[Floats, Floats]:
    """And the change in each factor that is known now, as old ratios leave a window."""
    shares, drift = np.zeros(gamma.shape), np.zeros(len(factors))
    for age, factor in enumerate(factors):
        if sums[WEIGHT, age] != 0:
            for i in range(len(gamma)):
                shares[i, age] = gamma[i, age] / sums[WEIGHT, age]
            drift[age] = sums[WEIGHTED_RATIOS, age] / sums[WEIGHT, age] - factor if windowed else 0.0
            if abs(drift[age]) <= 1e-14 * abs(factor):  # only rounding
                drift[age] = 0
    return shares, drift


@compiled
def _future_shares(
    ages: Integers, expected: Floats, factor_weights: Floats, alpha: float, sums: Floats, variances: Floats
) -> tuple[Floats, Floats, Floats]:
    """And by period and age the variance of the factor before that period; and no drift."""
    periods = len(variances) - ages.min()
    shares, factor_variances = np.zeros((len(ages), len(variances))), np.empty((periods, len(variances)))
    weights = sums[WEIGHT].copy()
    for period in range(periods):
        for age, variance in enumerate(variances):
            factor_variances[period, age] = variance / weights[age]
        for i, age in enumerate(ages):
            age += period
            if age < len(variances) and expected[i, age] > 0:
                size = expected[i, age] if alpha == 1 else expected[i, age] ** alpha
                shares[i, age] = size * factor_weights[i, age]
                weights[age] += shares[i, age]
        for i, age in enumerate(ages):
            age += period
            if age < len(variances) and shares[i, age] != 0:
                shares[i, age] /= weights[age]
    return shares, factor_variances, np.zeros(len(variances))


@compiled
def _linearised(
    ages: Integers,
    expected: Floats,
    step_variances: Floats,
    onward: Floats,
    shares: Floats,
    factor_variances: Floats,
    drift: Floats,
    figures: Floats,
    column: int,
) -> None:
    """Results 4.5.2 and 4.5.4, for each period that has a row of `factor_variances`, from `column` on.

    A new ratio moves its own origin, and through the factor all younger ones.
    """
    total, known = len(ages), np.zeros(len(ages) + 1)
    for period, errors in enumerate(factor_variances):
        for age in range(ages.min() + period, len(errors)):
            reach, younger = onward[age] ** 2, 0.0
            for i in range(total):
                younger += expected[i, age] if ages[i] + period < age else 0.0
            factor_error = factor_share = total_error = exposure = 0.0
            for i in range(total):
                amount, share = expected[i, age], shares[i, age]
                if ages[i] + period == age and amount != 0:
                    noise = step_variances[i, age] / amount**2 if step_variances[i, age] != 0 else 0.0
                    figures[i, column + period] += amount**2 * (noise + errors[age]) * reach
                    if share != 0:
                        factor_error, factor_share = factor_error + share**2 * noise, factor_share + share
                        amount += share * younger
                    total_error, exposure = total_error + amount**2 * noise, exposure + amount
            factor_error += factor_share**2 * errors[age] if factor_share != 0 else 0.0
            total_error += exposure**2 * errors[age] if exposure != 0 else 0.0
            figures[total, column + period] += total_error * reach if total_error != 0 else 0.0
            for i in range(total):
                if ages[i] + period < age and expected[i, age] != 0:
                    figures[i, column + period] += expected[i, age] ** 2 * factor_error * reach
                    known[i] += expected[i, age] * drift[age] * onward[age] if drift[age] != 0 else 0.0
    known[total] = known.sum()
    for i, change in enumerate(known):
        if change != 0:
            figures[i, column] += change**2


@np.errstate(all="ignore")
def _exact(
    shares: Floats, drift: Floats, projection: Projection, latest: Floats, parameters: Parameters
) -> Floats:
    """Results 4.5.1 and 4.5.3, for all pairs of origins. Ages are independent, so moments multiply.

    The process part varies the new ratios about f. The estimation part varies today's estimate about f.
    """
    noise = _scaled(projection.step_variances, 1 / projection.expected**2)
    noisy, steady, both_now, now_and_next, both_next = np.ones((5, len(noise), len(noise)))
    for age, (factor, error) in enumerate(zip(parameters.factors, parameters.factor_variances, strict=True)):
        own, later = age == projection.age, age > projection.age
        share, now = own * shares[:, age], np.where(own | later, factor, 1)
        mean = np.where(later, factor + drift[age], now)
        # How each origin's factor for this age responds to today's estimate, now and in the next period.
        slope_now, slope_next = (own | later).astype(np.float64), later * (1 - share.sum())
        loadings = (np.diag(own) + np.outer(later, share))[:, own]
        steady *= np.outer(mean, mean)
        noisy *= np.outer(mean, mean) + _scaled(loadings[:, None] * loadings, noise[own, age]).sum(axis=2)
        both_now *= np.outer(now, now) + _scaled(slope_now[:, None] * slope_now, error)
        now_and_next *= np.outer(now, mean) + _scaled(slope_now[:, None] * slope_next, error)
        both_next *= np.outer(mean, mean) + _scaled(np.outer(slope_next, slope_next), error)
    relative = (noisy - steady) + (both_now - now_and_next) - (now_and_next.T - both_next)
    moments = _scaled(np.outer(latest, latest), relative)
    return np.maximum(np.append(np.diag(moments), moments.sum()), 0)


def _scaled(amounts: Floats, by: Floats | float) -> Floats:
    """A product in which nothing times an unknown is nothing."""
    return np.where(amounts == 0, 0, amounts * by)
