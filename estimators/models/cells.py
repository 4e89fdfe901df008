"""A sample or a count table as weighted cells of the unit cube, so that one code serves both."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats, Integers
from ..checks import as_rows, finite_rows
from ..copula.streaming import StreamingCopula, counted
from ..results import NotEnoughData, require_observations

Data = ArrayLike | StreamingCopula


@dataclass(frozen=True, eq=False)
class Classes:
    """One margin, as its distinct values or its bins. Class i takes the levels `lower[i]` to `upper[i]`."""

    lower: Floats
    upper: Floats
    single: Flags  # it holds one observation, whose pseudo-observation is its rank over n + 1
    position: Floats  # that, or the middle of the class

    @classmethod
    def of_counts(cls, counts: Floats, singles: bool) -> "Classes":
        edges, n = np.append(0, np.cumsum(counts)), counts.sum()
        single = (counts == 1) & singles
        middle = np.where(single, edges[1:] / (n + 1), (edges[:-1] + edges[1:]) / (2 * n))
        return cls(edges[:-1] / n, edges[1:] / n, single, middle)

    @property
    def start(self) -> Floats:
        """From here to `end` lies all that is known of an observation's level."""
        return np.where(self.single, self.position, self.lower)

    @property
    def end(self) -> Floats:
        return np.where(self.single, self.position, self.upper)


@dataclass(frozen=True, eq=False)
class Cells:
    """The combinations of classes that occur, in order of the first margin."""

    margins: tuple[Classes, ...]
    index: Integers  # (dimension, cells)
    counts: Floats
    blocks: Floats | None = None  # (blocks, cells): a stream's counts in consecutive stretches

    @functools.cached_property
    def n(self) -> int:
        return round(self.counts.sum())

    def correlation(self) -> float:
        """Of the first two margins' ranks."""
        ranks = [margin.position[at] for margin, at in zip(self.margins[:2], self.index, strict=False)]
        (x, both), (_, y) = np.cov(ranks, aweights=self.counts, ddof=0)
        return float(both / np.sqrt(x * y))


def cells_of(data: Data, dimension: int | None = 2, fewest: int = 2, exact: bool = False) -> Cells:
    """With `exact`, a stream that still has all its observations counts as a sample of them."""
    if isinstance(data, StreamingCopula):
        require_observations(data.n, fewest)
        table = counted(data)
        return _of_sample(table.latest.T) if exact and table.complete else _of_blocks(table.blocks)
    rows = finite_rows(as_rows(data, dimension, "data"))
    require_observations(len(rows), fewest)
    return _of_sample(rows)


def uniform_cells(levels: Floats) -> Cells:
    """Of a sample whose margins are known to be uniform. Each class is a point."""
    cells = _of_sample(levels)
    points = map(np.unique, levels.T)
    margins = tuple(Classes(x, x, np.ones(len(x), bool), x) for x in points)
    return Cells(margins, cells.index, cells.counts)


def distinct(index: Integers, weights: Floats) -> tuple[Integers, Floats]:
    """The distinct columns of `index`, in order, with the sums of their weights."""
    order = np.lexsort(index[::-1])
    index = index[:, order]
    starts = np.flatnonzero(np.append(True, (np.diff(index) != 0).any(axis=0)))
    return index[:, starts], np.add.reduceat(weights[order], starts)


def _of_sample(rows: Floats) -> Cells:
    margins, index = [], np.empty(rows.shape[::-1], np.int64)
    for axis, values in enumerate(rows.T):
        _, index[axis], counts = np.unique(values, return_inverse=True, return_counts=True)
        if len(counts) == 1:
            raise NotEnoughData(f"{'xy'[axis] if len(index) == 2 else f'column {axis}'} is constant")
        margins.append(Classes.of_counts(counts.astype(float), singles=True))
    return Cells(tuple(margins), *distinct(index, np.ones(len(rows))))


def _of_blocks(blocks: Floats) -> Cells:
    table = blocks.sum(axis=0)
    margins = tuple(Classes.of_counts(table.sum(axis=axis), singles=False) for axis in (1, 0))
    x, y = np.nonzero(table)
    return Cells(margins, np.array([x, y]), table[x, y], blocks[:, x, y])
