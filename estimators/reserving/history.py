"""Back-testing: each past period's prediction, made again from the cells known by then."""

import numpy as np

from ..arrays import Flags, Integers
from .calendar import Calendar
from .fit import Fit
from .links import Links
from .model import Model
from .projection import Projection
from .results import ClosedPeriod, known, root


def closed_periods(links: Links, calendar: Calendar, model: Model) -> dict[int, ClosedPeriod]:
    """A period closes when every origin that was open before it has its next cell."""
    history, before = {}, None
    for period in np.unique(calendar.periods[~np.isnan(links.amounts)]).tolist():
        amounts = np.where(calendar.periods <= period, links.amounts, np.nan)
        present = ~np.isnan(amounts)
        rows, columns = present.sum(axis=1) > 0, int(np.flatnonzero(present.any(axis=0))[-1]) + 1
        part = links.part(amounts[rows, :columns], rows)
        fit = Fit(part, model, part.sums(model))
        if before is not None and _closes(
            before[1], amounts[before[0]], calendar.periods[before[0]] == period
        ):
            history[period] = ClosedPeriod(
                calendar.label(period),
                _observed(before[1], fit, amounts[before[0]]),
                root(before[1].cdr.total),
                known(fit.reserves.sum()),
                root(fit.process.total + fit.parameter.total),
                tuple(map(known, fit.parameters.factors.tolist())),
            )
        before = rows, fit
    return history


def _closes(before: Fit, amounts: np.ndarray, valued_now: Flags) -> bool:
    """Each open origin must have moved on by exactly one cell, as the prediction had it."""
    columns = before.links.amounts.shape[1]
    ages: Integers = before.projection.age
    rows = np.flatnonzero(ages < columns - 1)
    following = rows, ages[rows] + 1
    return bool(len(rows) and (valued_now[following] & ~np.isnan(amounts[following])).all())


def _observed(before: Fit, now: Fit, amounts: np.ndarray) -> float | None:
    """Equation 4.3.4, like with like: the earlier prediction's origins, up to its last age."""
    columns = before.links.amounts.shape[1]
    after = Projection(amounts[:, :columns], now.parameters.factors[: columns - 1], before.model.tail)
    result = (before.projection.ultimate - after.ultimate).sum()
    rounding = 1e-13 * np.abs(after.ultimate).sum()  # which must not breach a band of width 0
    return 0.0 if abs(result) < rounding else known(result)
