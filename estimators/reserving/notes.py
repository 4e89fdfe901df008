"""Why a figure is missing, and what a figure rests on that the user may not expect."""

import math
from collections.abc import Iterator, Sequence

from ..arrays import Floats
from ..compiled import compiled
from .fit import Fit
from .links import RATIOS
from .outline import Outline
from .periods import MONTH
from .projection import CDR, LATEST, MACK, RESERVE

LOOKS_INCREMENTAL = (
    "The amounts often fall by a tenth or more. They are read as cumulative; are they incremental?"
)
LOOKS_CARRIED = (
    "The youngest origin has one amount at every age. Are future cells filled with the latest one?"
)
FALL_TO_ZERO = "Amounts that fall to 0"


def explain(outline: Outline, fit: Fit, origins: Sequence[str]) -> tuple[str, ...]:
    claims, *movements = _movements(fit.links.amounts)
    if not claims:
        return ("There are no claims, so the reserve and its errors are 0.", *_assumptions(outline, fit))
    amounts = fit.figures[:, LATEST].tolist()
    latest = {origins[row]: amounts[row] for row in outline.open_rows}
    return (
        *_missing(outline, fit, any(latest.values())),
        *_awkward_cells(outline, origins),
        *_awkward_amounts(latest, outline.form.incremental, *movements),
        *_assumptions(outline, fit),
    )


@compiled
def _movements(amounts: Floats) -> tuple[int, int, int, int, int]:
    """How many amounts are not 0; then how many steps are from nothing, to 0, down a tenth, and ratios."""
    claims = from_nothing = to_zero = falls = ratios = 0
    for row in amounts:
        for age, end in enumerate(row):
            if not math.isnan(end):
                start = row[age - 1] if age else math.nan
                claims += end != 0
                from_nothing += start <= 0 and end != start
                to_zero += start > 0 and end == 0
                falls += start > 0 and end < 0.9 * start
                ratios += start > 0
    return claims, from_nothing, to_zero, falls, ratios


def _named(kind: str, items: Sequence[object], most: int = 6) -> str:
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return f"{kind}{'s' if len(items) > 1 else ''} {', '.join(map(str, items[:most]))}{rest}"


def _missing(outline: Outline, fit: Fit, claims_open: bool) -> Iterator[str]:
    if len(outline.ages) == 1 and math.isnan(fit.figures[-1, RESERVE]):
        yield "No reserve: there is only one age, so no development has been seen."
        return
    if not claims_open and not fit.model.has_tail:
        yield "No origin with claims is open, so the reserve and its errors are 0."
    if not outline.open_rows and len(outline.ages) > 2:
        youngest, oldest = fit.links.amounts[[-1, 0]].tolist()
        if youngest[0] and len(set(youngest)) == 1 < len(set(oldest)):
            yield LOOKS_CARRIED
    if outline.begun_earlier:
        yield (
            f"No link ratios from the first {len(outline.begun_earlier)} origins: their early increments are "
            "from before the data begin, so their latest amounts are too low. If those were 0, give the very "
            "first one."
        )
    errors = fit.figures.item(-1, MACK) + fit.figures.item(-1, CDR)
    if math.isnan(sum(fit.parameters.variances.tolist())):
        yield from _missing_parameters(outline, fit)
    elif math.isnan(errors):
        yield "The amounts are too far apart in size to compute with."
    if errors == 0 and claims_open:
        yield "The errors are 0 only because the link ratios that matter have not varied so far."


def _missing_parameters(outline: Outline, fit: Fit) -> Iterator[str]:
    unlinked, no_ratio, excluded, no_sigma = [], [], [], []
    columns = (x.tolist() for x in (fit.parameters.factors, fit.parameters.variances, fit.sums[RATIOS]))
    for age, linked, factor, variance, ratios in zip(
        outline.calendar.age_labels, outline.linked, *columns, strict=False
    ):
        if math.isnan(factor):
            (excluded if ratios else no_ratio if linked else unlinked).append(age)
        elif math.isnan(variance):
            no_sigma.append(age)
    for ages, reason in (
        (unlinked, "no origin has amounts both there and at the next age"),
        (no_ratio, "no positive amount there has a next one"),
        (excluded, "every link ratio there is excluded"),
    ):
        if ages:
            yield f"No factor from {_named('age', ages)}: {reason}."
    if no_sigma:
        yield (
            f"No sigma at {_named('age', no_sigma)}: there is one link ratio, and too few sigmas before it "
            "to extrapolate from."
        )


def _awkward_cells(outline: Outline, origins: Sequence[str]) -> Iterator[str]:
    incremental = outline.form.incremental
    if len(origins) > 1 and all(
        span == MONTH and month % 12 + 1 == (month // 12 + 1) % 100 for span, month in outline.origins
    ):
        yield (
            f"Origins such as {origins[0]} are read as months. If they are financial years, name each by "
            "its first year, or the periods and their history are wrong."
        )
    if outline.holes:
        treatment = "taken as increments of 0" if incremental else "and so are their link ratios"
        yield f"Cells missing within the triangle: {len(outline.holes)}, {treatment}."
    if behind := [origins[row] for row in outline.rows_behind]:
        doubt = " If increments of 0 are omitted, say so, or the reserve is too high." if incremental else ""
        yield (
            f"The latest period has no cell for {_named('origin', behind)}. It has not closed, and the "
            f"reserve there is that of an earlier period.{doubt}"
        )


def _awkward_amounts(
    latest: dict[str, float], incremental: bool, from_nothing: int, to_zero: int, falls: int, ratios: int
) -> Iterator[str]:
    """`latest` is of the open origins."""
    if from_nothing:
        yield (
            f"Movements from a zero or negative amount have no link ratio, and are left out: {from_nothing}."
        )
    if latest and min(latest.values()) <= 0:
        if zero := [origin for origin, amount in latest.items() if amount == 0]:
            yield f"The chain ladder projects nothing from the latest 0 of {_named('origin', zero)}."
        if negative := [origin for origin, amount in latest.items() if amount < 0]:
            where = _named("origin", negative)
            yield f"The latest amount is negative in {where}; its variance goes by its size."
    if to_zero:
        yield f"{FALL_TO_ZERO}: {to_zero}. If 0 stands for an unknown cell, leave that cell out."
    if not incremental and falls > max(0.4 * ratios, 2):
        yield LOOKS_INCREMENTAL


def _assumptions(outline: Outline, fit: Fit) -> Iterator[str]:
    model, parameters, ages = fit.model, fit.parameters, outline.calendar.age_labels
    if parameters.fell_back:
        yield "The sigmas show no significant log-linear trend, so Mack's rule is used."
    if math.isnan(sum((measured := parameters.measured.tolist())[:-1])):
        sigmas = zip(ages, measured, parameters.variances.tolist(), strict=False)
        extrapolated = [age for age, own, used in sigmas if math.isnan(own) and not math.isnan(used)]
        if extrapolated and extrapolated[0] != ages[-2]:  # the last one always is
            yield f"Sigma is extrapolated at {_named('age', extrapolated)}, for want of link ratios."
    if model.has_tail:
        errors = "The CDR's error takes" if model.tail_se or model.tail_sigma else "All errors take"
        yield f"{errors} the tail factor as certain."
        if model.tail < 1:
            yield f"A tail factor of {model.tail:g} lowers every ultimate. A tail of 5% is 1.05."
    elif measured and (last := parameters.factors.item(-1)) > 1.05:
        yield f"The last factor is {last:.3f}, but with no tail nothing is reserved beyond age {ages[-1]}."
    if not fit.has_run_off:
        yield "No run-off of the error: it needs one set of weights, all periods and no tail."
    if (months := outline.calendar.months) not in (None, 12):
        yield f"The CDR is that of one period of {months} month{'s' * (months > 1)}, not of a year."
