"""What every copula offers, and the three that have no parameter."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import as_count, as_points, as_tail
from ..results import Tail

Seed = int | np.random.Generator | None


class Copula:
    """A subclass gives `_cdf`, and those of the rest that it has."""

    _dimension: int | None = 2

    def cdf(self, points: ArrayLike) -> Floats:
        """The copula at each row of a (k, dimension) array."""
        return self._cdf(as_points(points, self._dimension))

    def density(self, points: ArrayLike) -> Floats:
        return self._density(as_points(points, self._dimension))

    def sample(self, n: int, seed: Seed = None) -> Floats:
        """Independent draws, (n, dimension)."""
        return self._draw(np.random.default_rng(seed), as_count(n, "n", 0))

    def tail_dependence(self, tail: Tail = "lower") -> float:
        """The limit of the chance that one variable is extreme, given that the other is."""
        return float(self._tail(as_tail(tail)))

    def _cdf(self, points: Floats) -> Floats:
        raise NotImplementedError

    def _density(self, points: Floats) -> Floats:
        raise ValueError(f"{self!r} has no density")

    def _draw(self, random: np.random.Generator, n: int) -> Floats:
        raise ValueError(f"{self!r} cannot be sampled")

    def _tail(self, tail: Tail) -> float:
        raise ValueError(f"{self!r} has no tail coefficients")


class Fixed(Copula):
    name = ""

    def __init__(self, dimension: int) -> None:
        self._dimension = self._columns = dimension

    def __repr__(self) -> str:
        return repr(self.name)

    def _tail(self, tail: Tail) -> float:
        return 0


class Independence(Fixed):
    name = "independence"

    def _cdf(self, points: Floats) -> Floats:
        return points.prod(axis=1)

    def _density(self, points: Floats) -> Floats:
        return np.ones(len(points))

    def _draw(self, random: np.random.Generator, n: int) -> Floats:
        return random.random((n, self._columns))


class Comonotone(Fixed):
    name = "M"

    def _cdf(self, points: Floats) -> Floats:
        return points.min(axis=1)

    def _draw(self, random: np.random.Generator, n: int) -> Floats:
        return random.random((n, 1)).repeat(self._columns, axis=1)

    def _tail(self, tail: Tail) -> float:
        return 1


class Countermonotone(Fixed):
    name = "W"

    def _cdf(self, points: Floats) -> Floats:
        return np.maximum(points.sum(axis=1) - 1, 0)

    def _draw(self, random: np.random.Generator, n: int) -> Floats:
        return np.abs(random.random((n, 1)) - [0, 1])


class Foreign(Copula):
    """A user's own object with a `cdf`, such as a `StreamingCopula`."""

    def __init__(self, inner: Any, dimension: int) -> None:
        self._inner, self._dimension = inner, dimension

    def __repr__(self) -> str:
        return repr(self._inner)

    def _cdf(self, points: Floats) -> Floats:
        return np.asarray(self._inner.cdf(points), float)


FIXED = {kind.name: kind for kind in (Independence, Comonotone, Countermonotone)}


def as_copula(given: Any, dimension: int, name: str) -> Copula:
    if isinstance(given, str) and given in FIXED:
        if given == "W" and dimension != 2:
            raise ValueError("W is a copula in two dimensions only")
        return FIXED[given](dimension)
    if not callable(getattr(given, "cdf", None)) or isinstance(given, type):
        raise ValueError(f"{name} must be a copula or one of {tuple(FIXED)}, not {given!r}")
    if not isinstance(given, Copula):
        return Foreign(given, dimension)
    if given._dimension != dimension:
        raise ValueError(f"{name} has {given._dimension} dimensions, and {dimension} are needed")
    return given
