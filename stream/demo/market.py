"""A seeded market in which two stocks start to crash together, and later stop again."""

import numpy as np
from scipy import special

from ...config.durations import MILLISECOND, SECOND
from ...connectors.batch import TickBatch, Ticks

SYMBOLS = ("BANK", "GOLD", "INDEX", "INSURER")
CORRELATION = np.array([[1, -0.2, 0.4, 0.2], [-0.2, 1, -0.3, -0.2], [0.4, -0.3, 1, 0.4], [0.2, -0.2, 0.4, 1]])
SCALE = np.array([2e-4, 1e-4, 0.8e-4, 1.6e-4])
CRISIS_THETA = 3.0  # of the Clayton copula that then joins BANK and INSURER: tau 0.6
FIRST_CRISIS, REGIME = 4000, 8000  # in seconds
START = 1_704_099_600 * SECOND  # 2024-01-01 09:00


class SyntheticMarket:
    """Each instrument ticks once a second, at a moment of its own."""

    def __init__(self, seconds: int, at_once: int = 10_000, seed: int = 0) -> None:
        self._random = np.random.default_rng(seed)
        self._second, self._end, self._at_once = 0, seconds, at_once
        self._log_price = np.log([40.0, 2000.0, 500.0, 75.0])

    def next_batch(self) -> TickBatch | None:
        seconds = np.arange(self._second, min(self._second + self._at_once, self._end))
        if not len(seconds):
            return None
        shape = (len(seconds), len(SYMBOLS))
        shocks = self._random.standard_normal(shape)
        ranks = special.ndtr(shocks @ np.linalg.cholesky(CORRELATION).T)
        crisis = (seconds + REGIME - FIRST_CRISIS) // REGIME % 2 == 1
        pull = special.ndtr(shocks[:, 3]) ** (-CRISIS_THETA / (1 + CRISIS_THETA)) - 1
        ranks[:, 3] = np.where(
            crisis, (1 + pull * ranks[:, 0] ** -CRISIS_THETA) ** (-1 / CRISIS_THETA), ranks[:, 3]
        )
        log_prices = self._log_price + np.cumsum(SCALE * special.stdtrit(4, ranks), axis=0)
        times = START + seconds[:, None] * SECOND + self._random.integers(0, 1000, shape) * MILLISECOND
        self._second, self._log_price = int(seconds[-1]) + 1, log_prices[-1]
        ticks = Ticks(
            times.ravel(), np.tile(np.arange(len(SYMBOLS)), len(seconds)), np.exp(log_prices).ravel()
        )
        return TickBatch(ticks.by_time(), SYMBOLS, position={"market": self._second})

    def close(self) -> None:
        self._end = self._second
