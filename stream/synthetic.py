"""A seeded market whose true dependence is known."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..config.durations import MILLISECOND, SECOND
from ..connectors.batch import TickBatch, Ticks

SYMBOLS = ("BANK", "GOLD", "INDEX")
CORRELATION = np.array([[1, -0.2, 0.75], [-0.2, 1, 0.1], [0.75, 0.1, 1]])
SCALE = np.array([2e-4, 1e-4, 0.8e-4])
FREEDOM = 4
START = 1_704_067_200 * SECOND  # 2024-01-01
SECONDS_AT_ONCE = 10_000


class SyntheticMarket:
    """Each instrument ticks once a second, at a moment of its own.

    The returns are multivariate Student, so markets crash together more often than their correlation says.
    """

    def __init__(self, seconds: int, seed: int = 0) -> None:
        self._random = np.random.default_rng(seed)
        self._second, self._end = 0, seconds
        self._log_price = np.log([40.0, 2000.0, 500.0])

    def next_batch(self) -> TickBatch | None:
        seconds = np.arange(self._second, min(self._second + SECONDS_AT_ONCE, self._end))
        if not len(seconds):
            return None
        shape = (len(seconds), len(SYMBOLS))
        shocks = self._random.standard_normal(shape) @ np.linalg.cholesky(CORRELATION).T
        calm = np.sqrt(self._random.chisquare(FREEDOM, (len(seconds), 1)) / FREEDOM)
        log_prices = self._log_price + np.cumsum(SCALE * shocks / calm, axis=0)
        times = START + seconds[:, None] * SECOND + self._random.integers(0, 1000, shape) * MILLISECOND
        self._second, self._log_price = int(seconds[-1]) + 1, log_prices[-1]
        ticks = Ticks(
            times.ravel(), np.tile(np.arange(len(SYMBOLS)), len(seconds)), np.exp(log_prices).ravel()
        )
        return TickBatch(ticks.by_time(), SYMBOLS, position={"market": self._second})

    def close(self) -> None:
        self._end = self._second


@dataclass(frozen=True)
class TruePair:
    """The Student copula of two of the market's symbols."""

    x: str
    y: str

    @property
    def _correlation(self) -> float:
        return float(CORRELATION[SYMBOLS.index(self.x), SYMBOLS.index(self.y)])

    def kendall_tau(self) -> float:
        return 2 / math.pi * math.asin(self._correlation)

    def spearman_rho(self) -> float:
        """6 / pi times the mean of asin(r V / sqrt((V + V') (V + V''))) over three mixing variances."""
        variance = 1 / special.chdtri(FREEDOM, (np.arange(100) + 0.5) / 100)
        weight = np.sqrt(variance[:, None] / (variance[:, None] + variance))
        return float(6 / math.pi * np.arcsin(self._correlation * weight[:, :, None] * weight[:, None]).mean())

    def tail_dependence(self, q: float) -> float:
        """Of either tail: the mean, over x's tail, of the conditional chance that y is in its own."""
        from scipy import integrate

        limit, correlation = special.stdtrit(FREEDOM, q), self._correlation

        def given(u: float) -> float:
            x = special.stdtrit(FREEDOM, u)
            spread = math.sqrt((FREEDOM + x * x) * (1 - correlation**2) / (FREEDOM + 1))
            return special.stdtr(FREEDOM + 1, (limit - correlation * x) / spread)

        return integrate.quad(given, 0, q)[0] / q

    def diagonal(self, u: float) -> float:
        return u * self.tail_dependence(u)


def true_quantile(symbol: str, level: float) -> float:
    return float(SCALE[SYMBOLS.index(symbol)] * special.stdtrit(FREEDOM, level))
