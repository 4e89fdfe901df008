"""Why a figure is missing, and what a figure rests on that the user may not expect."""

from collections.abc import Iterator, Sequence

import numpy as np

from .fit import Fit
from .triangle import Triangle

LOOKS_INCREMENTAL = (
    "The amounts often fall by a tenth or more. They are read as cumulative; are they incremental?"
)


def explain(triangle: Triangle, fit: Fit, origins: Sequence[str]) -> tuple[str, ...]:
    origins_text = np.array(origins)
    return (
        *_missing(triangle, fit),
        *_awkward_amounts(triangle, fit, origins_text),
        *_assumptions(triangle, fit),
    )


def _named(kind: str, items: Sequence[object] | np.ndarray, most: int = 6) -> str:
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return f"{kind}{'s' if len(items) > 1 else ''} {', '.join(map(str, items[:most]))}{rest}"


def _missing(triangle: Triangle, fit: Fit) -> Iterator[str]:
    amounts, parameters, ages = triangle.amounts, fit.parameters, np.array(triangle.calendar.age_labels)[:-1]
    if not np.nan_to_num(amounts).any():
        yield "There are no claims, so the reserve and its errors are 0."
        return
    if np.isnan(fit.reserves).any() and not len(ages):
        yield "No reserve: there is only one age, so no development has been seen."
        return
    if not fit.projection.expected[:, :-1].any() and not fit.model.has_tail:
        yield "No origin with claims is open, so the reserve and its errors are 0."
    if earlier := int(triangle.begun_earlier.sum()):
        yield (
            f"No link ratios from the first {earlier} origins: their early increments are from before the "
            "data begin, so their latest amounts are too low. If those were 0, give the very first one."
        )
    no_factor = np.isnan(parameters.factors)
    if no_factor.any():
        unlinked = (np.isnan(amounts[:, :-1] + amounts[:, 1:]) | ~fit.links.consecutive).all(axis=0)
        no_ratio = ~fit.links.weighed(fit.model, np.arange(len(ages)))[0].any(axis=0)
        reasons = {
            "no origin has amounts both there and at the next age": unlinked,
            "no positive amount there has a next one": no_ratio & ~unlinked,
            "every link ratio there is excluded": no_factor & ~no_ratio,
        }
        for reason, where in reasons.items():
            if where.any():
                yield f"No factor from {_named('age', ages[where])}: {reason}."
    if (no_sigma := np.isnan(parameters.variances) & ~no_factor).any():
        yield (
            f"No sigma at {_named('age', ages[no_sigma])}: there is one link ratio, and too few sigmas "
            "before it to extrapolate from."
        )
    squared_errors = fit.process.total + fit.parameter.total + fit.cdr.total
    if not np.isfinite(squared_errors) and not (no_factor | no_sigma).any():
        yield "The amounts are too far apart in size to compute with."
    if squared_errors == 0 and fit.projection.expected[:, :-1].any():
        yield "The errors are 0 only because the link ratios that matter have not varied so far."


def _awkward_amounts(triangle: Triangle, fit: Fit, origins: np.ndarray) -> Iterator[str]:
    amounts, projection, periods = triangle.amounts, fit.projection, triangle.calendar.periods
    if not np.nan_to_num(amounts).any():
        return
    start, end, is_open = amounts[:, :-1], amounts[:, 1:], projection.age < amounts.shape[1] - 1
    incremental = triangle.form.incremental
    if triangle.holes.any():
        treatment = "taken as increments of 0" if incremental else "and so are their link ratios"
        yield f"Cells missing within the triangle: {triangle.holes.sum()}, {treatment}."
    valued = periods[np.arange(len(amounts)), projection.age]
    if (behind := is_open & (valued < valued.max())).any():
        yield (
            f"The latest period has no cell for {_named('origin', origins[behind])}. It has not closed, and "
            "the reserve there is that of an earlier period."
            + " If increments of 0 are omitted, say so, or the reserve is too high."
            * incremental
        )
    if left_out := int(((start <= 0) & ~np.isnan(end) & (end != start)).sum()):
        yield f"Movements from a zero or negative amount have no link ratio, and are left out: {left_out}."
    if (zero := is_open & (projection.latest == 0)).any():
        yield f"The chain ladder projects nothing from the latest 0 of {_named('origin', origins[zero])}."
    if (negative := is_open & (projection.latest < 0)).any():
        where = _named("origin", origins[negative])
        yield f"The latest amount is negative in {where}; its variance goes by its size."
    if vanished := int(((start > 0) & (end == 0)).sum()):
        yield f"Amounts that fall to 0: {vanished}. If 0 stands for an unknown cell, leave that cell out."
    ratios = ~np.isnan(end) & (start > 0)
    if not incremental and (ratios & (end < 0.9 * start)).sum() > max(0.4 * ratios.sum(), 2):
        yield LOOKS_INCREMENTAL


def _assumptions(triangle: Triangle, fit: Fit) -> Iterator[str]:
    model, parameters, ages = fit.model, fit.parameters, np.array(triangle.calendar.age_labels)
    if parameters.fell_back:
        yield "The sigmas show no significant log-linear trend, so Mack's rule is used."
    if parameters.extrapolated[:-1].any():
        where = _named("age", ages[:-1][parameters.extrapolated])
        yield f"Sigma is extrapolated at {where}, for want of link ratios."
    if model.has_tail:
        errors = "The CDR's error takes" if model.tail_se or model.tail_sigma else "All errors take"
        yield f"{errors} the tail factor as certain."
    elif len(parameters.factors) and (last := parameters.factors[-1]) > 1.05:
        yield f"The last factor is {last:.3f}, but with no tail nothing is reserved beyond age {ages[-1]}."
    if not fit.has_run_off:
        yield "No run-off of the error: it needs one set of weights, all periods and no tail."
    if (months := triangle.calendar.months) not in (None, 12):
        yield f"The CDR is that of one period of {months} month{'s' * (months > 1)}, not of a year."
