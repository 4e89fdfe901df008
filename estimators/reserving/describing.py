"""A fit as a `MackResult`."""

import functools
import math
from collections.abc import Sequence
from typing import Any

from ..arrays import Floats
from .fit import Fit
from .notes import explain
from .outline import Outline
from .projection import CDR, RUN_OFF
from .results import MackResult, OriginReserve


def describe(outline: Outline, fit: Fit, origins: Sequence[str], more_notes: Sequence[str]) -> MackResult:
    return MackResult(
        *_reserve(fit.figures[-1].tolist(), fit.has_run_off),
        period=outline.period_label,
        period_months=outline.calendar.months,
        ages=tuple(outline.calendar.age_labels),
        factors=_known(fit.parameters.factors.tolist()),
        sigmas=_known(list(map(math.sqrt, fit.parameters.variances.tolist()))),
        origins=functools.partial(_by_origin, fit.figures, fit.has_run_off, origins),
        notes=lambda: (*explain(outline, fit, origins), *more_notes),
    )


def _by_origin(figures: Floats, has_run_off: bool, origins: Sequence[str]) -> tuple[OriginReserve, ...]:
    rows = zip(figures[:-1].tolist(), origins, strict=True)
    return tuple(OriginReserve(*_reserve(row, has_run_off), origin=origin) for row, origin in rows)


def _reserve(figures: list[float], has_run_off: bool) -> tuple[Any, ...]:
    """The fields of a `Reserve`, which are in the order of the columns."""
    runs_off = has_run_off and not math.isnan(sum(figures[CDR:]))
    return *_known(figures[:RUN_OFF]), tuple(figures[RUN_OFF:]) if runs_off else None


def _known(values: list[float]) -> tuple[float | None, ...]:
    return tuple(values if math.isfinite(sum(values)) else [x if math.isfinite(x) else None for x in values])
