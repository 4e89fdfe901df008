"""The composite Bernstein copula of Yang, Chen, Wang and Wang (2015)."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from ..arrays import Floats, Integers
from ..checks import as_count, as_points
from ..results import Tail
from .cells import Cells, Data, cells_of, distinct, uniform_cells
from .copulas import Copula, Independence, as_copula
from .empirical import Empirical
from .families import BY_NAME, fit_by_name

LARGEST_DEFAULT_DEGREE = 300
MOST_CELLS = 5_000_000
VALUES_AT_ONCE = 1 << 20
_NEGLIGIBLE = 1e-15

Degree = int | Sequence[int]


class CompositeBernsteinCopula(Copula):
    """A blend of a target copula C and a base D: the base at degree 1, and the target as the degree grows.

    This is the paper's equation 4: the mean, over the cells l of C's grid, of D at the chances
    P(Bin(m, u) >= l). With the independence base it is the Bernstein copula, which has no tail dependence;
    the base M keeps the target's.

    Parameters
    ----------
    target, base
        A copula, or "independence", "M" or "W".
    degree
        The paper's m: one for both margins of a bivariate copula, or one for each margin.

    Examples
    --------
    >>> sample = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 20_000)
    >>> CompositeBernsteinCopula.fit(sample, degree=30, base="M").cdf([[0.5, 0.5]]).round(2)
    array([0.34])
    """

    def __init__(self, target: Any, degree: Degree, base: Any = "independence") -> None:
        degrees = _degrees(degree, np.size(degree) if np.ndim(degree) else 2)
        _require_room(math.prod(m + 1 for m in degrees))
        grid = np.stack(np.meshgrid(*(np.arange(m + 1) / m for m in degrees), indexing="ij"), axis=-1)
        mass = as_copula(target, len(degrees), "target")._cdf(grid.reshape(-1, len(degrees)))
        mass = mass.reshape(grid.shape[:-1])
        for axis in range(len(degrees)):
            mass = np.diff(mass, axis=axis)
        self._set(degrees, base, np.argwhere(mass > 0).T, mass[mass > 0])

    def _set(self, degrees: tuple[int, ...], base: Any, index: Integers, mass: Floats) -> None:
        self.degree, self._dimension = degrees, len(degrees)
        self._base, self._index, self._mass = as_copula(base, len(degrees), "base"), index, mass / mass.sum()

    def __repr__(self) -> str:
        return f"<CompositeBernsteinCopula of degree {self.degree}, base {self._base!r}>"

    @classmethod
    def fit(
        cls, data: Data, degree: Degree | None = None, base: Any = "independence", ranks: bool = True
    ) -> Self:
        """The empirical form, equation 13, of an (n, d) sample or a `StreamingCopula`.

        Parameters
        ----------
        degree
            By default n^(2/3), up to 300.
        base
            It may also be "empirical", or the name of a family, which is then fitted.
        ranks
            If False, the sample's margins are known to be uniform, and its values are used as they are.
        """
        cells = cells_of(data, None, exact=True) if ranks else uniform_cells(as_points(data, None))  # pyright: ignore[reportArgumentType]
        default = min(math.ceil(cells.n ** (2 / 3)), LARGEST_DEFAULT_DEGREE)
        degrees = _degrees(default if degree is None else degree, len(cells.margins))
        if isinstance(base, str) and base == "empirical":
            base = Empirical(cells)
        elif isinstance(base, str) and base in BY_NAME:
            base = fit_by_name(base, cells_of(data))
        fitted = cls.__new__(cls)
        fitted._set(degrees, base, *_on_grid(cells, degrees))
        return fitted

    def _cdf(self, points: Floats) -> Floats:
        return np.minimum(self._mean(points, self._base_cdf, weighted=False), 1)

    def _density(self, points: Floats) -> Floats:
        self._base._density(np.full((1, len(self.degree)), 0.5))
        return self._mean(points, self._base._density, weighted=True)

    def _mean(self, points: Floats, function: Callable[[Floats], Floats], weighted: bool) -> Floats:
        """Of the function at the cells' chances; if `weighted`, times the derivatives of those."""
        from scipy.sparse import csr_array

        factors = isinstance(self._base, Independence) and len(self.degree) == 2
        step = max(VALUES_AT_ONCE // max(1 if factors else len(self._mass), *self.degree), 1)
        values = np.empty(len(points))
        for start in range(0, len(points), step):
            part, columns = (
                slice(start, start + step),
                list(zip(self.degree, points[start : start + step].T, strict=True)),
            )
            chances = [_at_least(m, u) for m, u in columns]
            slopes = [_slopes(m, u) for m, u in columns] if weighted else []
            if factors:
                x, y = slopes or chances
                values[part] = (x * (csr_array((self._mass, tuple(self._index)), self.degree) @ y)).sum(
                    axis=0
                )
                continue
            spread = np.array([chance[at] for chance, at in zip(chances, self._index, strict=True)])
            terms = function(spread.reshape(len(spread), -1).T).reshape(spread.shape[1:])
            for slope, at in zip(slopes, self._index, strict=False):
                terms *= slope[at]
            values[part] = self._mass @ terms
        return values

    def _base_cdf(self, chances: Floats) -> Floats:
        """Most lie on the edge of the cube, where every copula is the same."""
        values = chances.min(axis=1)
        inner = (values > _NEGLIGIBLE) & ((chances < 1 - _NEGLIGIBLE).sum(axis=1) > 1)
        if isinstance(self._base, Empirical):  # with known margins it is no copula
            inner = values > 0
        values[inner] = self._base._cdf(chances[inner])
        return values

    def _draw(self, random: np.random.Generator, n: int) -> Floats:
        from scipy.special import betaincinv

        cells = self._index[:, random.choice(len(self._mass), n, p=self._mass)].T
        return betaincinv(cells + 1, np.array(self.degree) - cells, self._base._draw(random, n))

    def _tail(self, tail: Tail) -> float:
        """Theorem 2.2."""
        if len(self.degree) != 2:
            raise ValueError("tail coefficients are those of two variables")
        if 0 < (of_base := self._base._tail(tail)) < 1 and len(set(self.degree)) > 1:
            raise ValueError("with this base the tail coefficients need equal degrees")
        corner = np.zeros(2, int) if tail == "lower" else np.array(self.degree) - 1
        return min(self.degree) * self._mass[(corner == self._index.T).all(axis=1)].sum() * of_base


def _at_least(m: int, u: Floats) -> Floats:
    """P(Bin(m, u) >= l) for l from 1 to m: (m, levels)."""
    from scipy.special import betainc

    (levels, which), count = np.unique(u, return_inverse=True), np.arange(1, m + 1)[:, None]
    return betainc(count, m + 1 - count, levels)[:, which]


def _slopes(m: int, u: Floats) -> Floats:
    """The derivatives of those chances in u."""
    from scipy.special import betaln, xlog1py, xlogy

    count = np.arange(1, m + 1)[:, None]
    return np.exp(xlogy(count - 1, u) + xlog1py(m - count, -u) - betaln(count, m + 1 - count))


def _on_grid(cells: Cells, degrees: tuple[int, ...]) -> tuple[Integers, Floats]:
    """The mass in each cell of the grid. A class that straddles several is shared among them."""
    index, mass = cells.index, cells.counts
    for axis, (margin, m) in enumerate(zip(cells.margins, degrees, strict=True)):
        low, high = ((m * edge).round(9)[index[axis]] for edge in (margin.lower, margin.upper))
        last = np.maximum(np.ceil(high).astype(np.int64) - 1, 0)
        spans = last - np.minimum(low.astype(np.int64), last) + 1
        _require_room(spans.sum())
        source = np.repeat(np.arange(len(spans)), spans)
        index, low, high = index[:, source], low[source], high[source]
        index[axis] = at = last[source] - (np.arange(len(source)) - (np.cumsum(spans) - spans)[source])
        overlap = np.minimum(high, at + 1) - np.maximum(low, at)
        share = np.divide(overlap, high - low, out=np.ones(len(at)), where=high > low)
        index, mass = distinct(index, mass[source] * share)
    return index, mass


def _degrees(degree: Any, dimension: int) -> tuple[int, ...]:
    degrees = tuple(as_count(m, "degree", 1) for m in (degree if np.ndim(degree) else [degree] * dimension))
    if len(degrees) != dimension or dimension < 2:
        raise ValueError(f"degree must be one number, or one for each of the margins, not {degree!r}")
    _require_room(max(degrees))
    return degrees


def _require_room(cells: int) -> None:
    if cells > MOST_CELLS:
        raise ValueError(f"this needs more than the limit of {MOST_CELLS:,} cells. Choose a lower degree")
