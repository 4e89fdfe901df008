"""The Gaussian and Student families."""

import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...arrays import Floats
from ..cells import Cells
from .family import Family

_STRENGTH = -5.6, 5.6


@functools.cache
def _special() -> Any:
    import scipy.special

    return scipy.special


@dataclass(frozen=True)
class Elliptical(Family):
    rho: float

    def __post_init__(self) -> None:
        if not -1 < self.rho < 1:
            raise ValueError(f"rho must lie strictly between -1 and 1, not {self.rho!r}")

    @classmethod
    def _with_tau(cls, tau: float, **fixed: Any) -> Self:
        return cls(math.sin(math.pi * tau / 2), **fixed)

    def _tau(self) -> float:
        return 2 / math.pi * math.asin(self.rho)

    @property
    def _spread(self) -> float:
        return math.sqrt((1 - self.rho) * (1 + self.rho))

    def _plain_cdf(self, u: Floats, v: Floats) -> Floats:
        """Owen's split of a quadrant into two wedges, which holds for any elliptical law."""
        x, y = (np.where(z == 0, 1e-30, z) for z in map(self._quantile, (u, v)))
        wedges = (self._wedge(a, (b / a - self.rho) / self._spread) for a, b in ((x, y), (y, x)))
        return (u + v - ((x < 0) != (y < 0))) / 2 - sum(wedges)

    def _normal_pairs(self, random: np.random.Generator, n: int) -> Floats:
        return random.standard_normal((n, 2)) @ np.array([[1, self.rho], [0, self._spread]])

    def _quantile(self, u: Floats) -> Floats:
        raise NotImplementedError

    def _wedge(self, distance: Floats, slope: Floats) -> Floats:
        """Owen's T: the chance that X > |distance| and Y lies between 0 and slope X."""
        raise NotImplementedError


class GaussianCopula(Elliptical):
    """That of a normal pair with correlation `rho`. It has no tail dependence."""

    _bounds = (_STRENGTH,)

    @classmethod
    def _from_free(cls, free: Floats, rotation: int) -> Self:
        return cls(math.tanh(free[0]))

    def _free(self) -> list[float]:
        return [math.atanh(self.rho)]

    def _quantile(self, u: Floats) -> Floats:
        return _special().ndtri(u)

    def _wedge(self, distance: Floats, slope: Floats) -> Floats:
        return _special().owens_t(distance, slope)

    def _plain_slope(self, u: Floats, v: Floats) -> Floats:
        return _special().ndtr((self._quantile(v) - self.rho * self._quantile(u)) / self._spread)

    def _plain_log_density(self, u: Floats, v: Floats) -> Floats:
        x, y = self._quantile(u), self._quantile(v)
        return (y**2 - ((y - self.rho * x) / self._spread) ** 2) / 2 - math.log(self._spread)

    def _plain_draw(self, random: np.random.Generator, n: int) -> Floats:
        return _special().ndtr(self._normal_pairs(random, n))


@dataclass(frozen=True)
class StudentCopula(Elliptical):
    """That of a Student pair with `df` degrees of freedom. Both its tails are heavy.

    A fit finds `df` between 1 and 200 by pseudo-likelihood, whichever method gives `rho`.
    """

    df: float = 4.0

    _bounds = (_STRENGTH, (1 / 200, 1.0))

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0.5 <= self.df <= 1e6:
            raise ValueError(f"df must lie between 0.5 and 1e6, not {self.df!r}")

    @classmethod
    def _from_free(cls, free: Floats, rotation: int) -> Self:
        return cls(math.tanh(free[0]), 1 / float(free[1]))

    def _free(self) -> list[float]:
        return [math.atanh(self.rho), 1 / self.df]

    @classmethod
    def _start(cls, cells: Cells) -> list[float]:
        return [math.atanh(0.999 * 2 * math.sin(math.pi * cells.correlation() / 6)), 0.15]

    @classmethod
    def _others(cls, cells: Cells, rotation: int) -> dict[str, Any]:
        return {"df": cls._most_likely(cells, rotation).df}

    def _plain_tails(self) -> tuple[float, float]:
        return (
            2 * _special().stdtr(self.df + 1, -math.sqrt((self.df + 1) * (1 - self.rho) / (1 + self.rho))),
        ) * 2

    def _quantile(self, u: Floats) -> Floats:
        """It is slow, and the levels often repeat."""
        levels, which = np.unique(np.maximum(u, 1e-30), return_inverse=True)
        return _special().stdtrit(self.df, levels)[which].reshape(np.shape(u))

    def _wedge(self, distance: Floats, slope: Floats) -> Floats:
        """An integral over the angle, whose tangent is sinh(t), of the chance of a larger radius."""
        span, total = np.clip(np.arcsinh(slope), -20, 20), np.zeros(np.shape(slope))
        for node, weight in zip(*_nodes(), strict=True):
            stretch = np.cosh(span * node)
            total += weight * np.exp(-self.df / 2 * np.log1p((distance * stretch) ** 2 / self.df)) / stretch
        return total * span / (2 * math.pi)

    def _plain_slope(self, u: Floats, v: Floats) -> Floats:
        x, y = self._quantile(u), self._quantile(v)
        scale = self._spread * np.sqrt((self.df + x**2) / (self.df + 1))
        return _special().stdtr(self.df + 1, (y - self.rho * x) / scale)

    def _plain_log_density(self, u: Floats, v: Floats) -> Floats:
        (x, y), df = self._quantile(np.array(np.broadcast_arrays(u, v))), self.df
        radius = x**2 + ((y - self.rho * x) / self._spread) ** 2
        constant = math.log(df / 2 / self._spread) + 2 * (math.lgamma(df / 2) - math.lgamma((df + 1) / 2))
        margins = np.log1p(x**2 / df) + np.log1p(y**2 / df)
        return constant + (df + 1) / 2 * margins - (df + 2) / 2 * np.log1p(radius / df)

    def _plain_draw(self, random: np.random.Generator, n: int) -> Floats:
        scale = np.sqrt(random.chisquare(self.df, (n, 1)) / self.df)
        return _special().stdtr(self.df, self._normal_pairs(random, n) / scale)


@functools.cache
def _nodes() -> tuple[Floats, Floats]:
    """Gauss-Legendre on [0, 1], squared to put more of them near 0."""
    nodes, weights = np.polynomial.legendre.leggauss(32)
    return ((nodes + 1) / 2) ** 2, weights * (nodes + 1) / 2
