"""Back-testing: each past period's prediction, made again from the cells known by then."""

import numpy as np

from ..arrays import Flags, Floats
from .calendar import Calendar
from .fit import Fit
from .links import Links
from .model import Model
from .parameters import Parameters
from .projection import CDR, MACK, RESERVE, RUN_OFF, ULTIMATE, project
from .results import ClosedPeriod, known


def closed_periods(links: Links, calendar: Calendar, model: Model) -> dict[int, ClosedPeriod]:
    """A period closes when every origin that was open before it has its next cell."""
    history, before, earlier_rows = {}, None, None
    for period in np.unique(calendar.periods[~np.isnan(links.amounts)]).tolist():
        amounts = np.where(calendar.periods <= period, links.amounts, np.nan)
        present = ~np.isnan(amounts)
        rows, columns = present.sum(axis=1) > 0, int(np.flatnonzero(present.any(axis=0))[-1]) + 1
        part = links.part(amounts[rows, :columns], rows)
        fit = Fit(part, model, part.sums(model))
        if before is not None and _closes(before, (present & (calendar.periods == period))[earlier_rows]):
            history[period] = ClosedPeriod(
                calendar.label(period),
                _observed(before, fit, amounts[earlier_rows]),
                known(before.figures[-1, CDR]),
                known(fit.figures[-1, RESERVE]),
                known(fit.figures[-1, MACK]),
                tuple(map(known, fit.parameters.factors.tolist())),
            )
        before, earlier_rows = fit, rows
    return history


def _closes(before: Fit, arrived: Flags) -> bool:
    """Each open origin must have moved on by exactly one cell, as the prediction had it."""
    ages = before.projection.age
    rows = np.flatnonzero(ages < before.links.amounts.shape[1] - 1)
    return bool(len(rows) and arrived[rows, ages[rows] + 1].all())


@np.errstate(all="ignore")
def _observed(before: Fit, now: Fit, amounts: Floats) -> float | None:
    """Equation 4.3.4, like with like: the earlier prediction's origins, up to its last age."""
    columns, after = before.links.amounts.shape[1], np.zeros((len(amounts) + 1, RUN_OFF))
    factors = Parameters(now.parameters.factors[: columns - 1], *before.parameters[1:])
    project(np.ascontiguousarray(amounts[:, :columns]), factors, before.model, after)
    result = (before.figures[:-1, ULTIMATE] - after[:-1, ULTIMATE]).sum()
    rounding = 1e-13 * np.abs(after[:-1, ULTIMATE]).sum()  # which must not breach a band of width 0
    return 0.0 if abs(result) < rounding else known(result)
