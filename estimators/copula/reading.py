"""The estimates of a count table at one moment, with errors that hold under serial dependence."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..counts.blocks import block_deviations, critical_value
from ..counts.tally import Counted
from ..quantile.recursion import NORMAL
from ..results import FEWEST_FOR_INTERVAL, Band, BandKind, Interval, Tail, require_observations
from .bands import anytime_widening, band_around, band_shape, grid_points, largest_draws, lil_half_width
from .checkerboard import Checkerboard
from .concordance import Concordance, kendall_tau, spearman_rho
from .ranks import RankedSample

FEWEST_IN_TAIL = 5


class TableReading:
    """Errors come from the differences between blocks, and are never taken to be less than for independent
    observations. Each interval then adds an allowance for the binning."""

    def __init__(self, counted: Counted) -> None:
        self.n = counted.n
        self._counted = counted
        self._by_x, self._by_y = counted.blocks.sum(axis=2), counted.blocks.sum(axis=1)
        self._sizes = self._by_x.sum(axis=1)
        self.binned = Checkerboard(counted.blocks.sum(axis=0), *(margin.tied for margin in counted.margins))
        self._exact = RankedSample(counted.latest) if counted.complete else None
        self.copula = self._exact or self.binned

    def largest_tie(self) -> float:
        """The largest share of a margin that one repeated value takes."""
        return max(float(axis.widths[axis.tied].max(initial=0)) for axis in (self.binned.x, self.binned.y))

    def band(self, levels: Floats, level: float, kind: BandKind) -> Band:
        require_observations(self.n, FEWEST_FOR_INTERVAL)
        half_width = np.asarray(lil_half_width(self.n)) if kind == "lil" else self._reach(levels, level, kind)
        half_width = half_width + self._binning_error(levels)
        return band_around(self.copula.grid(levels), half_width, grid_points(levels, 2), levels, level, kind)

    def _reach(self, levels: Floats, level: float, kind: BandKind) -> Floats:
        deviations, independent = self._linearised(levels)
        critical = critical_value(level, self._sizes)
        half_width = critical * np.sqrt(np.maximum((deviations**2).sum(axis=0), independent))
        if kind != "pointwise":
            shape = band_shape(independent, self.n)
            largest = largest_draws((deviations / shape).reshape(len(deviations), -1))
            normal, multiple = NORMAL.inv_cdf((1 + level) / 2), np.quantile(largest, level)
            half_width = np.maximum(half_width, multiple * (critical / normal) * shape)
            if kind == "anytime":
                half_width *= anytime_widening(max(float(multiple), normal), self.n)
        # Counts are whole, so an error of one observation is possible even where none varies.
        return half_width + 1 / self.n

    def kendall_tau(self, level: float) -> Interval:
        return self._concordance(kendall_tau, RankedSample.kendall_tau, level, tie_sensitive=True)

    def spearman_rho(self, level: float) -> Interval:
        return self._concordance(spearman_rho, RankedSample.spearman_rho, level, tie_sensitive=False)

    def tail_dependence(self, q: float, tail: Tail, level: float) -> Interval:
        """Wilson's interval for a share, of as many independent trials as its variance is worth."""
        require_observations(self.n, max(FEWEST_FOR_INTERVAL, math.ceil(round(FEWEST_IN_TAIL / q, 6))))
        corner = np.array([q if tail == "lower" else 1 - q])
        joint = self.copula.grid(corner).item() - (0 if tail == "lower" else 1 - 2 * q)
        share = min(max(joint / q, 0), 1)
        variance = (self._linearised(corner)[0] ** 2).sum() / q**2
        trials = self.n * q
        if 1 / trials < share < 1 - 1 / trials and variance > 0:
            trials = min(trials, share * (1 - share) / variance)
        pull = critical_value(level, self._sizes) ** 2 / trials
        centre = (share + pull / 2) / (1 + pull)
        reach = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
        reach += self._binning_error(corner).item() / q
        return Interval(share, min(max(centre - reach, 0), share), max(min(centre + reach, 1), share))

    def _concordance(
        self,
        measure: Callable[[Checkerboard], Concordance],
        exactly: Callable[[RankedSample], float],
        level: float,
        tie_sensitive: bool,
    ) -> Interval:
        require_observations(self.n, FEWEST_FOR_INTERVAL)
        binned = measure(self.binned)
        mass = self.binned.counts / self.n
        influence = binned.influence - (mass * binned.influence).sum()
        deviations = block_deviations((self._counted.blocks * influence).sum(axis=(1, 2)), self._sizes)
        variance = max((deviations**2).sum(), (mass * influence**2).sum() / self.n)
        reach = critical_value(level, self._sizes) * math.sqrt(variance)
        value, allowance = binned.value, 1 / self.n
        if self._exact:
            value = exactly(self._exact)
        else:
            allowance += 1.5 * abs(value - measure(self._coarse).value)
            allowance += abs(value) * self._hidden_ties() if tie_sensitive else 0
        # Fisher's transform gives the lopsided interval that a value near 1 or -1 needs.
        inner = min(max(value, 1 / self.n - 1), 1 - 1 / self.n)
        lower, upper = np.tanh(math.atanh(inner) + np.array([-reach, reach]) / (1 - inner**2)).tolist()
        return Interval(value, max(lower - allowance, -1), min(upper + allowance, 1))

    @functools.cached_property
    def _coarse(self) -> Checkerboard:
        return self.binned.coarsened()

    @functools.cached_property
    def _flipped(self) -> Checkerboard:
        return self.binned.transposed()

    def _hidden_ties(self) -> float:
        """The share of the latest pairs that are tied without a bin to show it, on average over margins."""
        shares = []
        for latest, margin in zip(self._counted.latest, self._counted.margins, strict=True):
            repeats = np.unique(latest[~np.isin(latest, margin.low[margin.tied])], return_counts=True)[1]
            shares.append((repeats * (repeats - 1)).sum() / len(latest) ** 2)
        return float(np.mean(shares))

    def _binning_error(self, levels: Floats) -> Floats:
        if self._exact:
            return np.zeros((len(levels), len(levels)))
        return self.binned.binning_error(levels, levels) + self._flipped.binning_error(levels, levels).T

    def _linearised(self, levels: Floats) -> tuple[Floats, Floats]:
        """B(u, v) - C1 B(u, 1) - C2 B(1, v) on the grid: each block's deviation, and the variance that
        independent observations would give."""
        board, blocks = self.binned, self._counted.blocks
        step = np.maximum(self.n**-0.5, 0.05 * np.sqrt(levels * (1 - levels)))
        start, end = levels - step, levels + step
        slope_x, slope_y = board.slope(start, end, levels), self._flipped.slope(start, end, levels).T
        below_x, below_y = board.x.share_below(levels), board.y.share_below(levels)
        sums = (
            below_x.T @ blocks @ below_y
            - slope_x * (self._by_x @ below_x)[:, :, None]
            - slope_y * (self._by_y @ below_y)[:, None, :]
        )
        # Within a bin, a repeated value is partly below a level; any other is below it or not.
        square_x = np.where(board.x.tied[:, None], below_x**2, below_x)
        square_y = np.where(board.y.tied[:, None], below_y**2, below_y)
        mass = board.counts / self.n
        mean_square = (
            square_x.T @ mass @ square_y
            + slope_x**2 * (board.x.widths @ square_x)[:, None]
            + slope_y**2 * (board.y.widths @ square_y)
            - 2 * slope_x * (square_x.T @ mass @ below_y)
            - 2 * slope_y * (below_x.T @ mass @ square_y)
            + 2 * slope_x * slope_y * (below_x.T @ mass @ below_y)
        )
        variance = np.maximum(mean_square - (sums.sum(axis=0) / self.n) ** 2, 0) / self.n
        return block_deviations(sums, self._sizes), variance
