"""Peak memory and time of the whole `tailband replay` process, on four symbols sampled every second."""

import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .output import print_table, require

SYMBOLS = ["AAA", "BBB", "CCC", "DDD"]
MILLION = 1_000_000


def write_ticks(path: Path, millions: int, in_order: bool) -> None:
    """Ten ticks a second on a penny grid. Out of order, each million is written newest first."""
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv

    rng, log_price = np.random.default_rng(0), np.zeros((1, len(SYMBOLS)))
    with path.open("wb") as file:
        file.write(b"time,symbol,price\n")
        for part in range(millions):
            shocks = rng.normal(size=(MILLION, 1)) + rng.normal(size=(MILLION, len(SYMBOLS)))
            log_price = log_price[-1] + 5e-5 * shocks.cumsum(axis=0)
            row, which = np.arange(MILLION), rng.integers(len(SYMBOLS), size=MILLION)
            columns = {
                "time": np.datetime64("2024-01-01", "ms") + (part * MILLION + row) * 100,
                "symbol": np.array(SYMBOLS)[which],
                "price": (100 * np.exp(log_price[row, which])).round(2),
            }
            table = pa.table(columns).take(row if in_order else row[::-1])
            csv.write_csv(table, file, csv.WriteOptions(include_header=False, quoting_style="none"))


def measure(path: Path, millions: int, in_order: bool = True) -> tuple[float, float]:
    """Peak resident megabytes, and seconds."""
    # A child's peak starts from its parent's, so this process must stay small.
    writer = multiprocessing.Process(target=write_ticks, args=(path, millions, in_order))
    writer.start()
    writer.join()
    command = [Path(sys.executable).with_name("tailband"), "replay", path, "--sample", "1s", "--json"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        report = json.load(process.stdout)
        peak = os.wait4(process.pid, 0)[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    assert report["records"]["used"] == millions * MILLION
    return peak / 1e6, time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ticks.csv"
        measure(path, 1)  # fills the cache of compiled code
        results = {
            "3 million": measure(path, 3),
            "10 million": measure(path, 10),
            "10 million, out of order": measure(path, 10, in_order=False),
        }
    print_table(
        ["ticks", "peak MB", "seconds"],
        ([name, f"{peak:.0f}", f"{seconds:.1f}"] for name, (peak, seconds) in results.items()),
    )
    small, large = results["3 million"][0], results["10 million"][0]
    require(
        {
            "every replay peaks under 500 MB": max(peak for peak, _ in results.values()) < 500,
            "ten million ticks peak within 20% of three million": large <= 1.2 * small,
        }
    )


if __name__ == "__main__":
    main()
