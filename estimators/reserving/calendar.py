"""When each cell of a triangle was valued, worked out from its labels and its shape."""

import math
import statistics

import numpy as np

from ..arrays import Integers
from .periods import COUNTED, MONTH, Age, Period, RefusedCell, period_label


class Calendar:
    """When each cell was valued: in months if origins are dated, else in development periods."""

    def __init__(self, origins: list[Period], ages: list[Age], latest: Integers, months: int | None) -> None:
        """`latest` is each origin's last column, and `months` what the user says that plain ages count."""
        starts = np.array([origin.position for origin in origins])
        given = np.array([age.position for age in ages])
        self.dated = origins[0].span != COUNTED
        origin_step = (
            math.gcd(12, *np.diff(starts).tolist()) if origins[0].span == MONTH else origins[0].span or 1
        )
        age_step = months_between(ages)
        self.consecutive = np.diff(given) == (age_step or 1)
        self.months = age_step or months  # in a development period, if known

        # A period may be named by its last month, as 2019-12-31 names a year.
        by_end = origin_step - 1 if self.dated and (starts[0] + 1) % origin_step == 0 else 0
        if ages[0].is_valuation:
            self._step, elapsed = age_step or origin_step, given + 1 + by_end
            self.age_labels: list[int] = elapsed.tolist()
        elif age_step and self.dated:
            self._step, elapsed = age_step, given + (0 if given[0] else age_step)
            self.age_labels = given.tolist()
        else:
            neighbours = np.diff(starts) == origin_step
            steps = -np.diff(latest)[neighbours & (latest[:-1] < len(ages) - 1)]  # along the edge
            per_origin = _ages_per_origin(steps, latest)
            treads = np.diff(starts[1:][np.diff(latest) < 0]).tolist()
            if self.dated and origin_step < 12 and treads and statistics.median_low(treads) == 12:
                months = months or 12  # quarters valued once a year
            if self.dated:
                self._step = self.months = months or origin_step // (
                    1 if origin_step % per_origin else per_origin
                )
            else:
                self._step, self._per_origin, starts = 1, per_origin, starts * per_origin
            elapsed = (-(-given // (age_step or 1)) + (given[0] == 0)) * self._step
            self.age_labels = given.tolist()
        self._ends: Integers = (starts - by_end)[:, None] + elapsed - 1
        self.periods: Integers = self._ends // self._step

    @property
    def form(self) -> tuple[bool, int]:
        """Calendars of one form number their periods alike."""
        return self.dated, self._step if self.dated else self._per_origin

    def label(self, period: int) -> str:
        if self.dated:
            return period_label(period * self._step, self._step)
        whole, part = divmod(period, self._per_origin)
        return str(whole) if self._per_origin == 1 else f"{whole}.{part + 1}"

    def valued_by(self, period: Period) -> np.ndarray:
        """Which cells were known at the end of the period."""
        if self.dated != (period.span != COUNTED):
            form = "a year, quarter or month" if self.dated else "a small number"
            raise RefusedCell(f"the period must be {form}, as the origins are")
        return self._ends <= (period.last if self.dated else (period.last + 1) * self._per_origin - 1)


def months_between(ages: list[Age]) -> int | None:
    """The step between ages if they are in months, which plain numbers are if it is 3, 6 or 12."""
    first = ages[0].position
    if ages[0].is_valuation and len(ages) == 1:
        return None
    step = math.gcd(12, *([age.position - first for age in ages[1:]] or [first or 1]))
    return step if ages[0].is_valuation or step == 12 or (step in (3, 6) and first != 1) else None


def _ages_per_origin(steps: Integers, latest: Integers) -> int:
    """Yearly origins may be valued each quarter. Then the edge of the triangle has steps of four."""
    usual = statistics.median_low(steps.tolist()) if len(steps) >= 2 else 1
    if len(steps) < 2 <= len(latest) and latest[-1] + 1 == latest[-2] - latest[-1] in (4, 12):
        return int(latest[-1]) + 1
    return usual if usual in (2, 3, 4, 6, 12) else 1
