"""The local linear kernel estimator of Ba, Seck and Lo (2015)."""

import math
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import as_grid, as_points, as_probability
from ..copula.bands import DEFAULT_LEVELS, band_around, frechet_clip, grid_points, lil_half_width
from ..results import FEWEST_FOR_INTERVAL, Band, require_observations
from .cells import Cells, Classes, Data, cells_of
from .families.family import FEWEST_FOR_FIT

VALUES_AT_ONCE = 1 << 20


class LocalLinearCopula:
    """A smooth estimate of a bivariate copula: the paper's equation 6, with Epanechnikov's kernel.

    Examples
    --------
    >>> sample = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 20_000)
    >>> LocalLinearCopula.fit(sample).cdf([[0.5, 0.5]]).round(2)
    array([0.33])
    """

    def __init__(self, cells: Cells, bandwidth: float, shrink: float) -> None:
        """Use `fit`."""
        self._cells, self.n, self.bandwidth, self.shrink = cells, cells.n, bandwidth, shrink

    def __repr__(self) -> str:
        return f"<LocalLinearCopula of {self.n} observations, bandwidth {self.bandwidth:.3g}>"

    @classmethod
    def fit(cls, data: Data, bandwidth: float | Literal["paper"] | None = None, shrink: float = 0.5) -> Self:
        """Smooth an (n, 2) sample or a `StreamingCopula`.

        Parameters
        ----------
        bandwidth
            The paper's h. It is n^(-1/3) unless given. The `"paper"` has 1 / log n, which shrinks too slowly
            for its own bound on the bias.
        shrink
            Its alpha: at the level u the bandwidth is h min(u, 1 - u)^alpha. With 0 this is equation 1.
        """
        cells = cells_of(data, fewest=FEWEST_FOR_FIT, exact=True)
        if not 0 <= shrink <= 1:
            raise ValueError(f"shrink must lie between 0 and 1, not {shrink!r}")
        rules = {None: cells.n ** (-1 / 3), "paper": 1 / math.log(cells.n)}
        return cls(cells, as_probability(rules.get(bandwidth, bandwidth), "bandwidth"), shrink)

    def cdf(self, points: ArrayLike) -> Floats:
        """The copula at each row of a (k, 2) array."""
        from scipy.sparse import csr_array

        points, (x, y) = as_points(points, 2), self._cells.margins
        mass = csr_array((self._cells.counts / self.n, tuple(self._cells.index)))
        values, step = np.empty(len(points)), max(VALUES_AT_ONCE // max(len(x.lower), len(y.lower)), 1)
        for start in range(0, len(points), step):
            (u, i), (v, j) = (np.unique(z, return_inverse=True) for z in points[start : start + step].T)
            left, right = self._below(x, u), mass @ self._below(y, v)
            on_grid = len(u) * len(v) <= 4 * len(i)
            values[start : start + step] = (
                (left.T @ right)[i, j] if on_grid else (left[:, i] * right[:, j]).sum(0)
            )
        return frechet_clip(values, points)

    def band(self, level: float = 0.95, kind: str = "lil", *, levels: ArrayLike = DEFAULT_LEVELS) -> Band:
        """The paper's equation 11. In the limit it holds everywhere and for certain, whatever the `level`."""
        if kind != "lil":
            raise ValueError(f"kind must be 'lil', not {kind!r}. StreamingCopula has narrower bands")
        require_observations(self.n, FEWEST_FOR_INTERVAL)
        points = grid_points(grid := as_grid(levels), 2)
        estimate = self.cdf(points).reshape(len(grid), -1)
        half_width = np.full(estimate.shape, lil_half_width(self.n))
        return band_around(estimate, half_width, points, grid, as_probability(level, "level"), "lil")

    def _below(self, margin: Classes, u: Floats) -> Floats:
        """K_{u,h}((u - U) / (h b(u))), on average over the levels U of each class: (classes, levels)."""
        first, last = np.maximum((u - 1) / self.bandwidth, -1), np.minimum(u / self.bandwidth, 1)
        a0, a1, a2 = (_moment(power, last) - _moment(power, first) for power in range(3))
        width = np.maximum(self.bandwidth * np.minimum(u, 1 - u) ** self.shrink, 1e-100)

        def integrated(t: Floats, power: int) -> Floats:
            """The integral up to t of the local linear kernel, times s to this power."""
            t = np.clip(t, first, last)
            plain, tilted = (_moment(p, t) - _moment(p, first) for p in (power, power + 1))
            return (a2 * plain - a1 * tilted) / (a0 * a2 - a1**2)

        below, wide = integrated((u - margin.position[:, None]) / width, 0), ~margin.single
        high, low = ((u - edge[wide, None]) / width for edge in (margin.lower, margin.upper))
        area = (
            high * integrated(high, 0) - integrated(high, 1) - low * integrated(low, 0) + integrated(low, 1)
        )
        below[wide] = area / (high - low)
        return np.where((u > 0) & (u < 1), below, u)


def _moment(power: int, t: Floats) -> Floats:
    """An antiderivative of t to this power times Epanechnikov's kernel."""
    return 0.75 * t ** (power + 1) * (1 / (power + 1) - t * t / (power + 3))
