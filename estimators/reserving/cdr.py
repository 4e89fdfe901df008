"""The error of the claims development result (CDR): results 4.5.1 to 4.5.4 of Sloma (2014).

Every open origin gains one cell, and the factors are estimated again. Unlike the thesis this allows several
origins at one age, or none. The tail counts as fixed.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .links import Links, Parameters
from .model import Model
from .projection import Projection, Squared, scaled, step_variance


@dataclass(frozen=True, eq=False)
class NextPeriod:
    """Tables by origin and age, without the last age."""

    own: Floats  # the origin's amount at the age that it leaves next, and zero at other ages
    later: Floats  # its expected amount at the ages after that
    share: Floats  # of its new ratio in the new factor: gamma / beta at time I + 1
    drift: Floats  # by age: the change in the factor that is known now, as old ratios leave a window


def next_period(links: Links, projection: Projection, parameters: Parameters, model: Model) -> NextPeriod:
    ages = np.arange(len(parameters.factors))
    leaving = ages == projection.age[:, None]
    expected = projection.expected[:, :-1]
    amounts = links.amounts.copy()
    amounts[:, 1:][leaving] = projection.expected[:, 1:][leaving]
    _, ratio, gamma, _ = links.part(amounts).weighed(model, ages)
    share = scaled(gamma, 1 / gamma.sum(axis=0))
    drift = (
        np.zeros(len(ages)) if model.latest is None else scaled(share, ratio - parameters.factors).sum(axis=0)
    )
    return NextPeriod(np.where(leaving, expected, 0), np.where(leaving, 0, expected), leaving * share, drift)


def cdr_error(links: Links, projection: Projection, parameters: Parameters, model: Model) -> Squared:
    step = next_period(links, projection, parameters, model)
    if model.cdr == "exact":
        return _exact(step, projection, parameters, model)
    error = _linearised(step, projection, parameters.variances, parameters.factor_variances, model)
    if not step.drift.any():
        return error
    known = scaled(step.later, step.drift * projection.onward[:-1]).sum(axis=1)
    return Squared(error.by_origin + known**2, error.total + known.sum() ** 2)


def run_off(links: Links, projection: Projection, parameters: Parameters, model: Model) -> list[Squared]:
    """The linearised error of each future period's CDR, for weights with gamma = delta.

    Each is the one-period error of the triangle as it is expected to stand by then, with today's sigmas.
    """
    ages, expected = np.arange(len(parameters.factors)), projection.expected[:, :-1]
    gamma = (
        np.where(expected > 0, np.abs(expected) ** model.factor_exponent, 0) * links.factor_weights[:, :-1]
    )
    weights, errors = parameters.weights, []
    for periods in range(len(ages) - int(projection.age.min())):
        leaves = projection.age[:, None] + periods
        new = np.where(ages == leaves, gamma, 0)
        factor_variances, weights = parameters.variances / weights, weights + new.sum(axis=0)
        own, later = np.where(ages == leaves, expected, 0), np.where(ages > leaves, expected, 0)
        step = NextPeriod(own, later, scaled(new, 1 / weights), np.zeros(len(ages)))
        errors.append(_linearised(step, projection, parameters.variances, factor_variances, model))
    return errors


def _ratio_variances(step: NextPeriod, variances: Floats, model: Model) -> Floats:
    """sigma^2 / delta of each new ratio."""
    return scaled(step_variance(step.own, variances, model), 1 / step.own**2)


def _linearised(
    step: NextPeriod, projection: Projection, variances: Floats, factor_variances: Floats, model: Model
) -> Squared:
    """Results 4.5.2 and 4.5.4. A new ratio moves its own origin, and through the factor all younger ones."""
    noise, onward = _ratio_variances(step, variances, model), projection.onward[:-1] ** 2

    def through_new_ratios(exposure: Floats) -> Floats:
        return scaled(exposure**2, noise).sum(axis=0) + scaled(exposure.sum(axis=0) ** 2, factor_variances)

    own = scaled(step.own**2, (noise + factor_variances) * onward)
    later = scaled(step.later**2, through_new_ratios(step.share) * onward)
    total = through_new_ratios(step.own + scaled(step.share, step.later.sum(axis=0)))
    return Squared((own + later).sum(axis=1), scaled(total, onward).sum())


def _exact(step: NextPeriod, projection: Projection, parameters: Parameters, model: Model) -> Squared:
    """Results 4.5.1 and 4.5.3, for all pairs of origins. Ages are independent, so moments multiply.

    The process part varies the new ratios about f. The estimation part varies today's estimate about f.
    """
    noise = _ratio_variances(step, parameters.variances, model)
    noisy, steady, both_now, now_and_next, both_next = np.ones((5, len(noise), len(noise)))
    for age, (factor, error) in enumerate(zip(parameters.factors, parameters.factor_variances, strict=True)):
        own, later, share = age == projection.age, age > projection.age, step.share[:, age]
        now = np.where(own | later, factor, 1)
        mean = np.where(later, factor + step.drift[age], now)
        # How each origin's factor for this age responds to today's estimate, now and in the next period.
        slope_now, slope_next = (own | later).astype(np.float64), later * (1 - share.sum())
        loadings = (np.diag(own) + np.outer(later, share))[:, own]
        steady *= np.outer(mean, mean)
        noisy *= np.outer(mean, mean) + scaled(loadings[:, None] * loadings, noise[own, age]).sum(axis=2)
        both_now *= np.outer(now, now) + scaled(slope_now[:, None] * slope_now, error)
        now_and_next *= np.outer(now, mean) + scaled(slope_now[:, None] * slope_next, error)
        both_next *= np.outer(mean, mean) + scaled(np.outer(slope_next, slope_next), error)
    relative = (noisy - steady) + (both_now - now_and_next) - (now_and_next.T - both_next)
    moments = scaled(np.outer(projection.latest, projection.latest), relative) * model.tail**2
    return Squared(np.maximum(np.diag(moments), 0), np.maximum(moments.sum(), 0))
