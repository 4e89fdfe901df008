"""The demo's files, written as a real feed would write them."""

import itertools
import threading
import time
from pathlib import Path

from ...connectors.batch import TickBatch
from .claims import YEARS, diagonals
from .market import FIRST_CRISIS, SyntheticMarket

PACE, BEAT = 100, 0.25  # the market's seconds in one of ours, and ours between two writes
CALM, YEAR_LASTS, YEARS_LIVE = 10, 6, 4  # in our seconds: until the crisis, and for each of the last years
LARGEST_FILE = 20 << 20

PIPELINE = """
[state]
every = "10s"

[log]
level = "warning"

[[source]]
name = "ticks"
kind = "file"
path = "ticks.csv"

[[source]]
name = "claims"
kind = "file"
path = "claims.csv"

[[dependence]]
name = "markets"
source = "ticks"
sample = "1s"
window = 1500
families = ["gaussian", "clayton", "gumbel"]
fit_every = 500

[[reserve]]
name = "paid"
source = "claims"
"""


class Feeder(threading.Thread):
    """Making one writes the history. Starting it plays the rest."""

    def __init__(self, folder: Path) -> None:
        super().__init__(name="demo", daemon=True)
        self.stopping = threading.Event()
        self._ticks, self._claims = folder / "ticks.csv", folder / "claims.csv"
        self._market, self._diagonals = SyntheticMarket(10**9, int(PACE * BEAT)), diagonals()
        self._claims.write_text(
            "segment,origin,development,value\n"
            + "".join(itertools.islice(self._diagonals, YEARS - YEARS_LIVE))
        )
        for _ in range(int((FIRST_CRISIS / PACE - CALM) / BEAT)):
            self._write_ticks()

    def run(self) -> None:
        started = time.monotonic()
        for beat in itertools.count(1):
            if self.stopping.wait(started + beat * BEAT - time.monotonic()):
                return
            self._write_ticks()
            if beat * BEAT % YEAR_LASTS == 0:
                with self._claims.open("a") as file:
                    file.write(next(self._diagonals, ""))

    def _write_ticks(self) -> None:
        batch = self._market.next_batch()
        assert isinstance(batch, TickBatch)
        if self._ticks.exists() and self._ticks.stat().st_size > LARGEST_FILE:
            self._ticks.replace(self._ticks.with_suffix(".csv.1"))
        rows = zip(*(column.tolist() for column in batch.ticks.columns), strict=True)
        with self._ticks.open("a") as file:
            header = "" if file.tell() else "time,symbol,price\n"
            file.write(
                header + "".join(f"{at // 10**6},{batch.symbols[k]},{price:.9g}\n" for at, k, price in rows)
            )
