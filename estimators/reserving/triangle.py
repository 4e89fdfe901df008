"""Cells laid out as a triangle. Its axes and calendar follow from the cells, not from their order."""

import itertools
import math
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..arrays import Flags, Floats, Integers
from .calendar import Calendar, months_between
from .periods import LARGEST_COUNT, Age, Cell, Period

FAR = 20
"""Origins or ages beyond a gap of so many usual gaps are not part of the triangle."""

Key = TypeVar("Key", Period, Age)


@dataclass(frozen=True)
class Form:
    """How the cells are to be read."""

    incremental: bool
    omitted_zeros: bool
    period_months: int | None

    def __post_init__(self) -> None:
        if self.period_months not in (None, 1, 3, 6, 12):
            raise ValueError(f"period_months must be 1, 3, 6 or 12, not {self.period_months!r}")
        if self.omitted_zeros and not self.incremental:
            raise ValueError("with omitted zeros the values must be incremental")


class Triangle:
    """A row for each origin that has a cell, and a column for each such age. NaN is unknown."""

    def __init__(self, cells: Mapping[Cell, float], form: Form) -> None:
        origins, ages = _main_body(origin for origin, _ in cells), _main_body(age for _, age in cells)
        inside = [cell for cell in cells if cell[0] in origins and cell[1] in ages] or [min(cells)]
        self.form, self.strays = form, sorted(cells.keys() - set(inside))
        self.origins, self.ages = (sorted(set(axis)) for axis in zip(*inside, strict=True))
        if form.incremental:
            self.ages = _without_gaps(self.ages)
        self._rows = {origin: row for row, origin in enumerate(self.origins)}
        self._columns = {age: column for column, age in enumerate(self.ages)}
        given = np.full((len(self.origins), len(self.ages)), np.nan)
        for cell in inside:
            given[self._rows[cell[0]], self._columns[cell[1]]] = cells[cell]
        known, latest = ~np.isnan(given), latest_columns(given)
        self.calendar = Calendar(self.origins, self.ages, latest, form.period_months)
        periods = self.calendar.periods
        self.latest_period = int(periods[known].max())
        reached = (
            periods <= self.latest_period
            if form.omitted_zeros
            else np.arange(len(self.ages)) <= latest[:, None]
        )
        unseen = periods < periods[known].min()
        self.begun_earlier: Flags = unseen[:, 0] & form.incremental & (unseen[:, 0].sum() > 1)
        """The origins whose first increments are from before the data begin."""
        self.holes: Flags = reached & ~known & ~(unseen & self.begun_earlier[:, None])
        # Any other missing increment is a period without payments.
        self.amounts = np.where(reached, np.nancumsum(given, axis=1), np.nan) if form.incremental else given

    def weights(self, by_cell: Mapping[Cell, float]) -> Floats:
        """Of the link ratio from each cell."""
        table = np.ones(self.amounts.shape)
        for cell, value in by_cell.items():
            if place := self.place(cell):
                table[place] = value
        table[self.begun_earlier] = 0
        return table

    def place(self, cell: Cell) -> tuple[int, int] | None:
        """An age that was given as a valuation may also be named as it is shown."""
        (origin, age), shown = cell, self.calendar.age_labels
        row, column = self._rows.get(origin), self._columns.get(age)
        if self.ages[0].is_valuation and not age.is_valuation and age.position in shown:
            column = shown.index(age.position)
        return None if row is None or column is None else (row, column)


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


def _without_gaps(ages: list[Age]) -> list[Age]:
    positions = range(ages[0].position, ages[-1].position + 1, months_between(ages) or 1)
    return [Age(ages[0].is_valuation, position) for position in positions]
