"""The empirical copula of cells, as a base for the Bernstein copula."""

import numpy as np

from ..arrays import Floats
from .cells import Cells
from .copulas import Copula

VALUES_AT_ONCE = 1 << 20


class Empirical(Copula):
    def __init__(self, cells: Cells) -> None:
        self._cells, self._dimension = cells, len(cells.margins)

    def __repr__(self) -> str:
        return "'empirical'"

    def _cdf(self, points: Floats) -> Floats:
        cells, values = self._cells, np.empty(len(points))
        step = max(VALUES_AT_ONCE // len(cells.counts), 1)
        for start in range(0, len(points), step):
            inside = np.ones((1, len(cells.counts)))
            for u, margin, at in zip(points[start : start + step].T, cells.margins, cells.index, strict=True):
                width = np.maximum(margin.upper - margin.lower, 1e-100)
                inside = inside * np.clip((u[:, None] - margin.lower) / width, 0, 1)[:, at]
            values[start : start + step] = inside @ cells.counts / cells.n
        return values

    def _draw(self, random: np.random.Generator, n: int) -> Floats:
        cells = self._cells
        chosen = cells.index[:, random.choice(len(cells.counts), n, p=cells.counts / cells.counts.sum())]
        ranges = zip(cells.margins, chosen, strict=True)
        return np.column_stack([random.uniform(margin.lower[at], margin.upper[at]) for margin, at in ranges])
