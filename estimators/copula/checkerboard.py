"""The copula of a two-way table of counts."""

import functools

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..compiled import compiled


class Axis:
    """One margin of the table on the probability scale: bin i covers `edges[i]` to `edges[i + 1]`."""

    def __init__(self, counts: Floats, tied: Flags) -> None:
        self.n = float(counts.sum())
        self.edges = np.concatenate([[0], np.cumsum(counts)]) / self.n
        self.widths = counts / self.n
        self.tied = tied  # the bins that hold one repeated value

    def locate(self, u: Floats) -> tuple[Integers, Floats]:
        """The bin of each level, and how far into it the level lies."""
        return _locate(self.edges, self.widths, np.ascontiguousarray(u))

    def share_below(self, levels: Floats) -> Floats:
        """The part of each bin that lies below each level, (bins, levels)."""
        return np.clip((levels - self.edges[:-1, None]) / self.widths[:, None], 0, 1)


class Checkerboard:
    """Each cell's mass spread evenly over the rectangle that the table's own margins give it.

    That is a copula whatever the counts. With one bin for each distinct value it is the multilinear
    extension of the empirical copula.
    """

    def __init__(self, counts: Floats, tied_x: Flags, tied_y: Flags) -> None:
        self.counts = counts
        self.x = Axis(counts.sum(axis=1), tied_x)
        self.y = Axis(counts.sum(axis=0), tied_y)
        self.n = self.x.n

    @functools.cached_property
    def corners(self) -> Floats:
        """The copula where the edges cross."""
        corners = np.zeros(np.add(self.counts.shape, 1))
        corners[1:, 1:] = self.counts.cumsum(axis=0).cumsum(axis=1) / self.n
        return corners

    def cdf(self, u: Floats, v: Floats) -> Floats:
        """C(u[i], v[i])."""
        return _bilinear(self.corners, *self.x.locate(u), *self.y.locate(v), False)[:, 0]

    def grid(self, u: Floats, v: Floats | None = None) -> Floats:
        """C(u[i], v[j]), with the same levels on both axes unless `v` is given."""
        return _bilinear(self.corners, *self.x.locate(u), *self.y.locate(u if v is None else v), True)

    def transposed(self) -> "Checkerboard":
        return Checkerboard(self.counts.T, self.y.tied, self.x.tied)

    def slope(self, start: Floats, end: Floats, v: Floats) -> Floats:
        """The mean of dC/du from each start to its end, at each v: (starts, len(v))."""
        u = np.concatenate([start, end]).clip(0, 1)
        (start, end), (low, high) = u.reshape(2, -1, 1), self.grid(u, v).reshape(2, -1, len(v))
        return ((high - low) / np.maximum(end - start, 1e-300)).clip(0, 1)

    def binning_error(self, u: Floats, v: Floats) -> Floats:
        """How far interpolating along u may be from the copula of the raw values, on the grid of u and v.

        From the change of slope at both ends of the bin: twice the error for a smooth copula, and all of it
        for perfect dependence. A bin with one repeated value has none.
        """
        at, into = self.x.locate(u)
        start, end, width = self.x.edges[at], self.x.edges[at + 1], self.x.widths[at]
        knots = np.concatenate([start - width, start, end, end + width])
        before, inside, after = self.slope(knots[: -len(u)], knots[len(u) :], v).reshape(3, len(u), -1)
        unseen = 0.5  # the change beyond the edge of the square
        bend = np.where(at[:, None] > 0, np.abs(before - inside), unseen)
        bend += np.where(end[:, None] < 1, np.abs(after - inside), unseen)
        return np.where(self.x.tied[at], 0, into * (1 - into) * width)[:, None] * bend / 2

    def coarsened(self) -> "Checkerboard":
        """The table with its bins merged in pairs, but for the repeated values that matter."""

        def merged(counts: Floats, axis: Axis) -> tuple[Floats, Flags]:
            alone = axis.tied & (axis.widths > 0.5 / len(axis.widths))
            starts = np.flatnonzero((np.arange(len(alone)) % 2 == 0) | alone | np.roll(alone, 1))
            single = np.diff(starts, append=len(alone)) == 1
            return np.add.reduceat(counts, starts, axis=0).T, axis.tied[starts] & single

        counts, tied_x = merged(self.counts, self.x)
        counts, tied_y = merged(counts, self.y)
        return Checkerboard(counts, tied_x, tied_y)


@compiled
def _locate(edges: Floats, widths: Floats, u: Floats) -> tuple[Integers, Floats]:
    bins, into = np.empty(len(u), np.int64), np.empty(len(u))
    for i, level in enumerate(u):
        at, above = 0, len(widths)
        while above - at > 1:
            middle = (at + above) // 2
            at, above = (middle, above) if edges[middle] <= level else (at, middle)
        bins[i], into[i] = at, min(max((level - edges[at]) / widths[at], 0.0), 1.0)
    return bins, into


@compiled
def _bilinear(corners: Floats, x: Integers, s: Floats, y: Integers, t: Floats, crossed: bool) -> Floats:
    """At the shares s and t into the bins x and y: of each x with its own y, or if `crossed` with every y."""
    values = np.empty((len(x), len(y) if crossed else 1))
    for row, i in enumerate(x):
        for column in range(values.shape[1]):
            k = column if crossed else row
            left = (1 - t[k]) * corners[i, y[k]] + t[k] * corners[i, y[k] + 1]
            right = (1 - t[k]) * corners[i + 1, y[k]] + t[k] * corners[i + 1, y[k] + 1]
            values[row, column] = (1 - s[row]) * left + s[row] * right
    return values
