"""Gumbel's family."""

import numpy as np

from ...arrays import Floats
from .family import Turnable


class GumbelCopula(Turnable):
    """C(u, v) = exp(-((-ln u)^theta + (-ln v)^theta)^(1 / theta)), theta >= 1. Its upper tail is heavy."""

    _independent = 1.0

    @staticmethod
    def _theta_of(tau: float) -> float:
        return 1 / (1 - tau)

    def _tau(self) -> float:
        return 1 - 1 / self.theta

    def _plain_tails(self) -> tuple[float, float]:
        return 0, 2 - 2 ** (1 / self.theta)

    def _norm(self, x: Floats, y: Floats) -> Floats:
        larger = np.maximum(x, y)
        return larger * (1 + (np.minimum(x, y) / larger) ** self.theta) ** (1 / self.theta)

    def _plain_cdf(self, u: Floats, v: Floats) -> Floats:
        return np.exp(-self._norm(-np.log(u), -np.log(v)))

    def _plain_slope(self, u: Floats, v: Floats) -> Floats:
        norm = self._norm(x := -np.log(u), -np.log(v))
        return np.exp(x - norm) * (x / norm) ** (self.theta - 1)

    def _plain_log_density(self, u: Floats, v: Floats) -> Floats:
        norm, excess = self._norm(x := -np.log(u), y := -np.log(v)), self.theta - 1
        return x + y - norm + excess * np.log(x * y / norm**2) + np.log1p(excess / norm)

    def _plain_draw(self, random: np.random.Generator, n: int) -> Floats:
        """The norm is exponential, or with chance 1 / theta a sum of two, and is split uniformly."""
        norm = random.gamma(1 + (random.random((n, 1)) < 1 / self.theta))
        return np.exp(-norm * np.abs(random.random((n, 1)) - [0, 1]) ** (1 / self.theta))
