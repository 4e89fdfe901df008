"""How far data are from a copula, and how far chance alone would put them."""

import numpy as np

from ..arrays import Floats, Integers
from ..compiled import compiled
from .cells import Cells
from .copulas import Copula
from .families import Family
from .likelihood import ends_of, log_likelihoods

STEP = 1e-4


class Residual:
    """C_n - C at the upper corners of some pairs of classes, where ties and bins hide nothing of the copula.

    To first order it is linear in the cells' shares: B(u, v) - C1 B(u, 1) - C2 B(1, v), less the change that
    the fitted parameters take up.
    """

    def __init__(
        self, cells: Cells, copula: Copula, influence: Floats, at: Integers, points: Floats, estimated: bool
    ) -> None:
        """`at` is (2, k) classes, and `points` the (k, 2) levels of their corners. C1 and C2 are the
        model's, or if `estimated` the data's."""
        self._cells, self._at, self._influence = cells, at, influence
        self.observed = self._below(cells.counts[:, None] / cells.n, at)[:, 0] - copula._cdf(points)
        self._slopes = [_slope(copula, points, axis) for axis in (0, 1)]
        if estimated:
            self._slopes = [self._estimated_slope(axis, slope) for axis, slope in enumerate(self._slopes)]
        self._gradient = np.zeros((len(points), 0))
        if isinstance(copula, Family) and len(influence):
            moved = [(up._cdf(points) - down._cdf(points)) / (2 * STEP) for up, down in neighbours(copula)]
            self._gradient = np.transpose(moved)

    def response(self, shares: Floats) -> Floats:
        """To changes of the cells' shares that sum to 0: from (cells, r) to (k, r)."""
        change = self._below(shares, self._at) - self._gradient @ (self._influence @ shares)
        for margin, index, at, slope in zip(
            self._cells.margins, self._cells.index, self._at, self._slopes, strict=True
        ):
            change -= slope[:, None] * _cumulated(index, shares, len(margin.lower))[at]
        return change

    def _estimated_slope(self, axis: int, of_model: Floats) -> Floats:
        """Remillard and Scaillet's difference of C_n. At a tie or bin the data cannot show the slope."""
        margin, reach = self._cells.margins[axis], self._cells.n**-0.5
        if not margin.single.any():
            return of_model
        edges, levels, values = np.append(0, margin.upper), [], []
        for side in (reach, -reach):
            at = self._at.copy()
            at[axis] = np.searchsorted(margin.upper, margin.upper[at[axis]] + side, "right") - 1
            levels.append(edges[at[axis] + 1])
            at[axis] = np.maximum(at[axis], 0)
            values.append(
                self._below(self._cells.counts[:, None] / self._cells.n, at)[:, 0] * (levels[-1] > 0)
            )
        here, widths = margin.upper[self._at[axis]], margin.upper - margin.lower
        clear = margin.single[self._at[axis]]
        for wide in np.flatnonzero(widths > reach / 2):
            clear &= (here + reach < margin.lower[wide]) | (here - reach > margin.upper[wide])
        return np.where(clear, (values[0] - values[1]) / np.maximum(levels[0] - levels[1], 1e-100), of_model)

    def _below(self, shares: Floats, at: Integers) -> Floats:
        classes = len(self._cells.margins[1].lower)
        return _dominated(self._cells.index, np.ascontiguousarray(shares), at, np.argsort(at[0]), classes)


def neighbours(family: Family) -> list[tuple[Family, Family]]:
    """A step to either side in each parameter. One that was fitted to its bound counts as fixed."""
    free = np.array(family._free())
    return [
        (family._moved(free + step), family._moved(free - step))
        for step, value, (low, high) in zip(STEP * np.eye(len(free)), free, family._bounds, strict=True)
        if low + STEP < value < high - STEP
    ]


def influence_on_fit(cells: Cells, family: Family) -> Floats:
    """Of each cell on the most likely parameters: its score, and its effect on the others' ranks.

    That is the thesis's equation 2.6.1, with the derivatives of the score replaced by products of first
    derivatives, which have the same mean.
    """
    ends, shares = ends_of(cells), cells.counts / cells.n
    pairs = [[log_likelihoods(side, cells.index, ends) for side in pair] for pair in neighbours(family)]
    scores = np.array([(up - down) / (2 * STEP) for up, down in pairs]).reshape(-1, len(shares))
    here, total = log_likelihoods(family, cells.index, ends), scores.copy()
    for axis, ((start, end), margin, index) in enumerate(zip(ends, cells.margins, cells.index, strict=True)):
        room = np.where(margin.single, np.minimum(start, 1 - start), end - start)
        by_edge = np.zeros((len(start) + 1, len(scores)))
        for upper in (True, False):  # a point moves whole, as if it were an upper edge
            step = STEP * room * ((end < 1) if upper else (start > 0) & ~margin.single)
            if step.any():
                moved = list(ends)
                moved[axis] = (start - step * margin.single, end - step) if upper else (start + step, end)
                change = (log_likelihoods(family, cells.index, moved) - here) * (-1 if upper else 1)
                slope = np.divide(change, step[index], out=np.zeros(len(index)), where=step[index] > 0)
                np.add.at(by_edge, index + upper, (scores * shares * slope).T)
        total -= np.cumsum(by_edge[::-1], axis=0)[::-1][index + 1].T
    return np.linalg.pinv((scores * shares) @ scores.T) @ total if len(scores) else scores


def _slope(copula: Copula, points: Floats, axis: int) -> Floats:
    if isinstance(copula, Family):
        return copula._slope(points[:, 0], points[:, 1], axis)
    high, low = (np.clip(points + side * STEP * np.eye(2)[axis], 0, 1) for side in (1, -1))
    return (copula._cdf(high) - copula._cdf(low)) / (high - low)[:, axis]


@compiled
def _cumulated(index: Integers, values: Floats, classes: int) -> Floats:
    sums = np.zeros((classes, values.shape[1]))
    for cell in range(len(index)):
        for r in range(values.shape[1]):
            sums[index[cell], r] += values[cell, r]
    for at in range(1, classes):
        for r in range(values.shape[1]):
            sums[at, r] += sums[at - 1, r]
    return sums


@compiled
def _dominated(index: Integers, values: Floats, at: Integers, order: Integers, classes: int) -> Floats:
    """The sums of the values of the cells at or below each corner. A Fenwick tree holds those to its left."""
    tree, sums = np.zeros((classes + 1, values.shape[1])), np.zeros((at.shape[1], values.shape[1]))
    cell = 0
    for corner in order:
        while cell < index.shape[1] and index[0, cell] <= at[0, corner]:
            node = index[1, cell] + 1
            while node <= classes:
                for r in range(values.shape[1]):
                    tree[node, r] += values[cell, r]
                node += node & -node
            cell += 1
        node = at[1, corner] + 1
        while node:
            for r in range(values.shape[1]):
                sums[corner, r] += tree[node, r]
            node -= node & -node
    return sums
