"""Where cells lie in a triangle. Its axes and calendar follow from their labels alone."""

import functools
import itertools
import math
import statistics
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from ..arrays import Flags, Floats, Integers
from .calendar import Calendar, months_between
from .periods import LARGEST_COUNT, Age, Cell, Period

FAR = 20
"""Origins or ages beyond a gap of so many usual gaps are not part of the triangle."""

Key = TypeVar("Key", Period, Age)


class Form(NamedTuple):
    """How the cells are to be read."""

    incremental: bool
    omitted_zeros: bool
    period_months: int | None

    def check(self) -> None:
        if self.period_months not in (None, 1, 3, 6, 12):
            raise ValueError(f"period_months must be 1, 3, 6 or 12, not {self.period_months!r}")
        if self.omitted_zeros and not self.incremental:
            raise ValueError("with omitted zeros the values must be incremental")


class Outline:
    """A row for each origin that has a cell, and a column for each such age. Triangles share it."""

    def __init__(self, cells: tuple[Cell, ...], form: Form) -> None:
        origins, ages = _main_body(origin for origin, _ in cells), _main_body(age for _, age in cells)
        inside = [cell for cell in cells if cell[0] in origins and cell[1] in ages] or [min(cells)]
        self.form, self.strays = form, sorted(set(cells).difference(inside))
        self.origins, self.ages = (sorted(set(axis)) for axis in zip(*inside, strict=True))
        if form.incremental:
            self.ages = _without_gaps(self.ages)
        self._rows = {origin: row for row, origin in enumerate(self.origins)}
        self._columns = {age: column for column, age in enumerate(self.ages)}
        self._ones = np.ones(shape := (len(self.origins), len(self.ages)))
        places = {cell: self._rows[cell[0]] * shape[1] + self._columns[cell[1]] for cell in inside}
        self._sources = np.full(shape, len(cells))  # the index of each one's cell, or one past the last
        self._sources.put(list(places.values()), [at for at, cell in enumerate(cells) if cell in places])
        given = self._sources < len(cells)
        self.calendar = Calendar(self.origins, self.ages, _latest_columns(given), form.period_months)
        self._survey(given)

    def _survey(self, given: Flags) -> None:
        form, periods, consecutive = self.form, self.calendar.periods, self.calendar.consecutive
        self.latest_period = int(periods[given].max())
        self.period_label = self.calendar.label(self.latest_period)
        self._reached = np.arange(len(self.ages)) <= _latest_columns(given)[:, None]
        if form.omitted_zeros:
            self._reached = periods <= self.latest_period
        unseen = periods < periods[given].min()
        begun_earlier = unseen[:, 0] & (form.incremental and unseen[:, 0].sum() > 1)
        self.begun_earlier: list[int] = np.flatnonzero(begun_earlier).tolist()
        """The rows whose first increments are from before the data begin."""
        holes = self._reached & ~given & ~(unseen & begun_earlier[:, None])
        self.holes = {(self.origins[row], self.ages[column]) for row, column in np.argwhere(holes).tolist()}
        known = self._reached if form.incremental else given
        self.latest_columns: list[int] = (latest := _latest_columns(known)).tolist()
        valued = periods[np.arange(len(latest)), latest]
        behind = (valued < valued.max()).tolist()
        self.open_rows = [
            row for row, column in enumerate(self.latest_columns) if column < len(self.ages) - 1
        ]
        self.rows_behind = [row for row in self.open_rows if behind[row]]
        self.linked: list[bool] = ((known[:, :-1] & known[:, 1:]).any(axis=0) & consecutive).tolist()

    def amounts(self, values: Collection[float]) -> Floats:
        """Cumulative, with NaN for unknown, from the values in the order of the cells."""
        given = np.array([*values, math.nan])[self._sources]
        if not self.form.incremental:
            return given
        return np.where(self._reached, np.nancumsum(given, axis=1), np.nan)  # a missing increment is 0

    def weights(self, by_cell: Mapping[Cell, float]) -> Floats:
        """Of the link ratio from each cell."""
        if not by_cell and not self.begun_earlier:
            return self._ones
        table = self._ones.copy()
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


outline_of = functools.lru_cache(maxsize=32)(Outline)
"""The triangles of a portfolio mostly have the same cells."""


def _latest_columns(known: Flags) -> Integers:
    return known.shape[1] - 1 - np.argmax(known[:, ::-1], axis=1)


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
