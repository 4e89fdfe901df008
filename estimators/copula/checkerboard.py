"""The copula of a two-way table of counts."""

import functools

import numpy as np

from ..arrays import Flags, Floats


class Axis:
    """One margin of the table on the probability scale: bin i covers `edges[i]` to `edges[i + 1]`."""

    def __init__(self, counts: Floats, tied: Flags) -> None:
        self.n = float(counts.sum())
        self.edges = np.concatenate([[0], np.cumsum(counts)]) / self.n
        self.widths = counts / self.n
        self.tied = tied  # the bins that hold one repeated value

    def locate(self, u: Floats) -> tuple[np.ndarray, Floats]:
        """The bin of each level, and how far into it the level lies."""
        at = np.clip(np.searchsorted(self.edges, u, side="right") - 1, 0, len(self.widths) - 1)
        return at, np.clip((u - self.edges[at]) / self.widths[at], 0, 1)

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
        return np.pad(self.counts.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0))) / self.n

    def cdf(self, u: Floats, v: Floats) -> Floats:
        """C(u, v), broadcast."""
        (i, s), (j, t), corners = self.x.locate(u), self.y.locate(v), self.corners
        left = (1 - t) * corners[i, j] + t * corners[i, j + 1]
        right = (1 - t) * corners[i + 1, j] + t * corners[i + 1, j + 1]
        return (1 - s) * left + s * right

    def grid(self, levels: Floats) -> Floats:
        return self.cdf(levels[:, None], levels)

    def transposed(self) -> "Checkerboard":
        return Checkerboard(self.counts.T, self.y.tied, self.x.tied)

    def slope(self, start: Floats, end: Floats, v: Floats) -> Floats:
        """The mean of dC/du between two values of u."""
        start, end = np.clip(start, 0, 1), np.clip(end, 0, 1)
        return np.clip((self.cdf(end, v) - self.cdf(start, v)) / np.maximum(end - start, 1e-300), 0, 1)

    def binning_error(self, u: Floats, v: Floats) -> Floats:
        """How far interpolating along u may be from the copula of the raw values.

        From the change of slope at both ends of the bin: twice the error for a smooth copula, and all of it
        for perfect dependence. A bin with one repeated value has none.
        """
        at, into = self.x.locate(u)
        start, end, width = self.x.edges[at], self.x.edges[at + 1], self.x.widths[at]
        inside = self.slope(start, end, v)
        before = np.where(at > 0, np.abs(self.slope(start - width, start, v) - inside), np.nan)
        after = np.where(end < 1, np.abs(self.slope(end, end + width, v) - inside), np.nan)
        bend = np.nan_to_num(before, nan=0.5) + np.nan_to_num(after, nan=0.5)  # unseen beyond the square
        return np.where(self.x.tied[at], 0, into * (1 - into) * width * bend / 2)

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
