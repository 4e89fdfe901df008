"""Frank's family."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...arrays import Floats
from .family import Family


@dataclass(frozen=True)
class FrankCopula(Family):
    """Symmetric, with no tail dependence. A negative theta is the positive one turned by a quarter."""

    theta: float

    _bounds = ((-7.5, 7.5),)

    def __post_init__(self) -> None:
        if not abs(self.theta) <= 1e6:
            raise ValueError(f"theta must lie between -1e6 and 1e6, not {self.theta!r}")

    @property
    def _rotation(self) -> int:
        return 90 if self.theta < 0 else 0

    @property
    def _size(self) -> float:
        return max(abs(self.theta), 1e-30)

    def _tau(self) -> float:
        """1 - 4 (1 - D) / theta, with Debye's function D from the dilogarithm."""
        from scipy.special import spence

        if (theta := self._size) < 0.1:
            return theta / 9 - theta**3 / 900 + theta**5 / 52920
        rest = -math.expm1(-theta)
        debye = (math.pi**2 / 6 + theta * math.log(rest) - float(spence(rest))) / theta
        return 1 - 4 * (1 - debye) / theta

    @classmethod
    def _with_tau(cls, tau: float) -> Self:  # pyright: ignore[reportIncompatibleMethodOverride]
        from scipy.optimize import brentq

        limit = min(8 / (1 - abs(tau)), 1e6)
        theta: Any = (
            brentq(lambda theta: cls(theta).kendall_tau() - tau, -limit, limit, xtol=1e-300) if tau else 0.0
        )
        return cls(theta)

    @classmethod
    def _from_free(cls, free: Floats, rotation: int) -> Self:
        return cls(math.sinh(free[0]))

    def _free(self) -> list[float]:
        return [math.asinh(self.theta)]

    def _excess(self, u: Floats, v: Floats) -> Floats:
        """theta (min(u, v) - C), from positive terms alone."""
        low, high, theta = np.minimum(u, v), np.maximum(u, v), self._size
        product = np.expm1(-theta * low) / -math.expm1(-theta) * np.expm1(-theta * (1 - high))
        return np.log1p(np.exp(theta * (low - high)) * product)

    def _plain_cdf(self, u: Floats, v: Floats) -> Floats:
        return np.minimum(u, v) - self._excess(u, v) / self._size

    def _plain_slope(self, u: Floats, v: Floats) -> Floats:
        theta = self._size
        return (
            np.exp(theta * (np.minimum(u, v) - u) - self._excess(u, v))
            * np.expm1(-theta * v)
            / math.expm1(-theta)
        )

    def _plain_log_density(self, u: Floats, v: Floats) -> Floats:
        theta = self._size
        return math.log(theta / -math.expm1(-theta)) - theta * np.abs(u - v) - 2 * self._excess(u, v)

    def _plain_draw(self, random: np.random.Generator, n: int) -> Floats:
        """By inverting dC/du."""
        (u, w), theta = random.random((2, n)), self._size
        shift = np.log1p(w * np.expm1(-theta * (1 - u))) - np.log1p((1 - w) * np.expm1(-theta * u))
        return np.column_stack([u, np.clip(u - shift / theta, 0, 1)])
