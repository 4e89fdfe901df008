"""Clayton's family."""

import numpy as np

from ...arrays import Floats
from .family import Turnable


class ClaytonCopula(Turnable):
    """C(u, v) = (u^-theta + v^-theta - 1)^(-1 / theta), for theta of 0 or more. Its lower tail is heavy.

    >>> ClaytonCopula.from_tau(0.5)
    ClaytonCopula(theta=2.0, rotation=0)
    """

    _independent = 0.0

    @staticmethod
    def _theta_of(tau: float) -> float:
        return 2 * tau / (1 - tau)

    def _tau(self) -> float:
        return self.theta / (self.theta + 2)

    @property
    def _theta(self) -> float:
        return max(self.theta, 1e-100)

    def _plain_tails(self) -> tuple[float, float]:
        return 2 ** (-1 / self._theta), 0

    def _log_cdf(self, u: Floats, v: Floats) -> Floats:
        """With the smaller argument taken out, so that no power overflows."""
        low, high, theta = np.log(np.minimum(u, v)), np.log(np.maximum(u, v)), self._theta
        return low - np.log1p(-np.exp(theta * (low - high)) * np.expm1(theta * high)) / theta

    def _plain_cdf(self, u: Floats, v: Floats) -> Floats:
        return np.exp(self._log_cdf(u, v))

    def _plain_slope(self, u: Floats, v: Floats) -> Floats:
        return np.exp((1 + self._theta) * (self._log_cdf(u, v) - np.log(u)))

    def _plain_log_density(self, u: Floats, v: Floats) -> Floats:
        theta = self._theta
        return np.log1p(theta) + (1 + 2 * theta) * self._log_cdf(u, v) - (1 + theta) * (np.log(u) + np.log(v))

    def _plain_draw(self, random: np.random.Generator, n: int) -> Floats:
        """By inverting dC/du."""
        (x, y), theta = random.exponential(size=(2, n)), self._theta
        lifted = np.logaddexp(0, theta * x + np.log(np.expm1(y * theta / (1 + theta))))
        return np.exp(-np.column_stack([x, lifted / theta]))
