"""The exact empirical copula of a sample that is still at hand."""

import numpy as np

from ..arrays import Floats, Integers
from ..compiled import compiled

CELLS_AT_ONCE = 1 << 21


class RankedSample:
    """A (dimension, size) sample as the range of levels that each value takes up in its margin."""

    def __init__(self, columns: Floats) -> None:
        self.size = columns.shape[1]
        self._smaller: Integers = np.empty(columns.shape, np.int64)
        self._repeats: Integers = np.empty(columns.shape, np.int64)
        for axis, values in enumerate(columns):
            _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
            self._smaller[axis], self._repeats[axis] = (np.cumsum(counts) - counts)[which], counts[which]

    def below(self, axis: int, levels: Floats) -> Floats:
        """1(U_axis <= level), (size, levels). Tied values share a level that falls among them."""
        distinct, which = np.unique(levels, return_inverse=True)
        part = (distinct * self.size - self._smaller[axis, :, None]) / self._repeats[axis, :, None]
        return np.clip(part, 0, 1)[:, which]

    def tie_width(self, axis: int, levels: Floats) -> Floats:
        """The share of the sample that repeats the value at each level."""
        starts, first = np.unique(self._smaller[axis], return_index=True)
        at = np.searchsorted(starts, np.maximum(levels, 0) * self.size, side="right") - 1
        return (self._repeats[axis, first[at]] - 1) / self.size

    def grid(self, levels: Floats) -> Floats:
        """The multilinear empirical copula of the first two margins, (levels, levels)."""
        return self.below(0, levels).T @ self.below(1, levels) / self.size

    def cdf(self, u: Floats, v: Floats) -> Floats:
        values, step = np.empty(len(u)), max(CELLS_AT_ONCE // self.size, 1)
        for start in range(0, len(u), step):
            part = slice(start, start + step)
            values[part] = (self.below(0, u[part]) * self.below(1, v[part])).mean(axis=0)
        return values

    def kendall_tau(self) -> float:
        x, y = self._smaller[:, np.argsort(self._smaller[0])]
        untied_x, untied_y = self._smaller.sum(axis=1).tolist()
        return min(max(_balance(x.copy(), y.copy()) / (untied_x * untied_y) ** 0.5, -1), 1)

    def spearman_rho(self) -> float:
        return float(np.asarray(np.corrcoef(self._smaller + self._repeats / 2))[0, 1])


@compiled
def _balance(x: Integers, y: Integers) -> int:
    """Concordant less discordant pairs of ranks in order of x. A Fenwick tree counts the earlier y."""
    tree = np.zeros(len(x) + 1, np.int64)
    balance = earlier = 0
    for i in range(len(x)):
        while x[earlier] < x[i]:
            node = y[earlier] + 1
            while node < len(tree):
                tree[node] += 1
                node += node & -node
            earlier += 1
        balance -= earlier
        for node in (y[i], y[i] + 1):  # those below y[i], and those not above it
            while node:
                balance += tree[node]
                node -= node & -node
    return int(balance)
