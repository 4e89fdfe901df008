"""Cells laid out as a triangle. Its axes and calendar follow from the cells, not from their order."""

import functools
import itertools
import math
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TypeVar

import numpy as np

from ..arrays import Floats, Integers
from .periods import COUNTED, LARGEST_COUNT, MONTH, Age, Cell, Period, RefusedCell, period_label

FAR = 20
"""Origins or ages beyond a gap of so many usual gaps are not part of the triangle."""

Key = TypeVar("Key", Period, Age)


class Triangle:
    """A row for each origin that has a cell, and a column for each such age. NaN is unknown."""

    def __init__(self, cells: Mapping[Cell, float], incremental: bool) -> None:
        origins, ages = _main_body(origin for origin, _ in cells), _main_body(age for _, age in cells)
        inside = [cell for cell in cells if cell[0] in origins and cell[1] in ages] or [min(cells)]
        self.strays = sorted(cells.keys() - set(inside))
        self.origins, self.ages = (sorted(set(axis)) for axis in zip(*inside, strict=True))
        self._rows = {origin: row for row, origin in enumerate(self.origins)}
        self._columns = {age: column for column, age in enumerate(self.ages)}
        given = self.spread({cell: cells[cell] for cell in inside}, np.nan)
        known = ~np.isnan(given)
        reached = np.arange(len(self.ages)) <= latest_columns(given)[:, None]
        self.holes = int((reached & ~known).sum())
        # A missing increment before a known one is a period without payments.
        self.amounts = np.where(reached, np.nancumsum(given, axis=1), np.nan) if incremental else given

    def spread(self, by_cell: Mapping[Cell, float], elsewhere: float) -> Floats:
        table = np.full((len(self.origins), len(self.ages)), elsewhere)
        for (origin, age), value in by_cell.items():
            if place := self.place((origin, age)):
                table[place] = value
        return table

    def place(self, cell: Cell) -> tuple[int, int] | None:
        row, column = self._rows.get(cell[0]), self._columns.get(cell[1])
        return None if row is None or column is None else (row, column)

    @functools.cached_property
    def calendar(self) -> "Calendar":
        return Calendar(self.origins, self.ages, latest_columns(self.amounts))

    @property
    def latest_period(self) -> int:
        return int(self.calendar.periods[~np.isnan(self.amounts)].max())


class Calendar:
    """When each cell was valued: in months if origins are dated, else in development periods."""

    def __init__(self, origins: list[Period], ages: list[Age], latest: Integers) -> None:
        starts = np.array([origin.position for origin in origins])
        given = np.array([age.position for age in ages])
        self.dated = origins[0].span != COUNTED
        origin_step = (
            math.gcd(12, *np.diff(starts).tolist()) if origins[0].span == MONTH else origins[0].span or 1
        )
        age_step = _months_between(ages)
        self.consecutive = np.diff(given) == (age_step or 1)
        self.months = age_step  # in a development period, if known

        # A period may be named by its last month, as 2019-12-31 names a year.
        by_end = origin_step - 1 if self.dated and (starts[0] + 1) % origin_step == 0 else 0
        if ages[0].is_valuation:
            self._step, elapsed = age_step or origin_step, given + 1 + by_end
            self.age_labels: list[int] = elapsed.tolist()
        elif age_step and self.dated:
            self._step, elapsed = age_step, given + (0 if given[0] else age_step)
            self.age_labels = given.tolist()
        else:
            per_origin = _ages_per_origin(np.diff(starts) == origin_step, latest, len(ages))
            if self.dated:
                self._step = self.months = origin_step // (1 if origin_step % per_origin else per_origin)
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


def latest_columns(amounts: Floats) -> Integers:
    """Of each row's last known cell."""
    return amounts.shape[1] - 1 - np.argmax(~np.isnan(amounts[:, ::-1]), axis=1)


def _main_body(keys: Iterable[Key]) -> set[Key]:
    """The run of labels of one form, without a far gap, that has the most cells."""
    cells = Counter(keys)
    runs: list[list[Key]] = []
    for _, of_one_form in itertools.groupby(sorted(cells), key=lambda key: key[0]):
        ordered = list(of_one_form)
        gaps = [after.position - before.position for before, after in itertools.pairwise(ordered)]
        far = min(FAR * statistics.median_low(gaps or [1]), LARGEST_COUNT)
        for key, gap in zip(ordered, [math.inf, *gaps], strict=True):
            if gap > far:
                runs.append([])
            runs[-1].append(key)
    return set(max(runs, key=lambda run: sum(cells[key] for key in run)))


def _months_between(ages: list[Age]) -> int | None:
    """The step between ages if they are in months, which plain numbers are if it is 3, 6 or 12."""
    first = ages[0].position
    if ages[0].is_valuation and len(ages) == 1:
        return None
    step = math.gcd(12, *([age.position - first for age in ages[1:]] or [first or 1]))
    return step if ages[0].is_valuation or step == 12 or (step in (3, 6) and first != 1) else None


def _ages_per_origin(neighbours: np.ndarray, latest: Integers, columns: int) -> int:
    """Yearly origins may be valued each quarter. Then the edge of the triangle has steps of four."""
    steps = -np.diff(latest)[neighbours & (latest[:-1] < columns - 1)]
    usual = statistics.median_low(steps.tolist()) if len(steps) >= 2 else 1
    return usual if usual in (2, 3, 4, 6, 12) else 1
