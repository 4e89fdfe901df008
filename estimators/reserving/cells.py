"""The cells of one triangle as they were given."""

import numpy as np

from ..state import State, Stateful
from .periods import Age, Cell, Period, RefusedCell

MOST_LABELS = 600
LARGEST_AMOUNT = 1e50


class Cells(Stateful):
    _state = ("table",)

    def __init__(self) -> None:
        self.values: dict[Cell, float] = {}
        self.labels: dict[Period, str] = {}  # of the origins
        self.reached: dict[Period, Age] = {}  # each origin's last age
        self._ages: set[Age] = set()

    def check(self, cells: list[Cell], values: list[float]) -> None:
        """Raise unless all of these can be stored."""
        if max(map(abs, values), default=0) > LARGEST_AMOUNT:
            raise RefusedCell(f"an amount must be at most {LARGEST_AMOUNT:g} in size", "bad_value")
        if max(len(self.labels), len(self._ages)) + len(cells) <= MOST_LABELS:
            return
        origins, ages = map(set, zip(*cells, strict=True))
        if max(len(origins.union(self.labels)), len(ages | self._ages)) > MOST_LABELS:
            raise RefusedCell(
                f"a triangle must have at most {MOST_LABELS} origins and {MOST_LABELS} ages",
                "triangle_too_large",
            )

    def store(self, cell: Cell, label: str, value: float) -> None:
        origin, age = cell
        self.values[cell] = value
        self.labels[origin] = min(self.labels.get(origin, label), label)  # the same in any order
        self.reached[origin] = max(self.reached.get(origin, age), age)
        self._ages.add(age)

    @property
    def table(self) -> State:
        cells = sorted(self.values)
        return {
            "keys": np.array([(*origin, *age) for origin, age in cells], np.int64),
            "values": np.array([self.values[cell] for cell in cells], np.float64),
            "labels": [self.labels[origin] for origin in sorted(self.labels)],
        }

    @table.setter
    def table(self, table: State) -> None:
        cells = [
            (Period(span, start), Age(bool(dated), age)) for span, start, dated, age in table["keys"].tolist()
        ]
        self.values = dict(zip(cells, table["values"].tolist(), strict=True))
        self.labels = dict(zip(sorted({origin for origin, _ in cells}), table["labels"], strict=True))
        self.reached = dict(cells)
        self._ages = {age for _, age in cells}
