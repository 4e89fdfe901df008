"""The whole `tailband replay` process beside pandas and polars, and how its memory grows."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from .measuring import TAILBAND, Measured, processes_side_by_side, run_process
from .output import print_table, require

PEERS = Path(__file__).with_name("peers")
SYMBOLS = ["AAA", "BBB", "CCC", "DDD"]
MILLION = 1_000_000


def write_ticks(path: Path, millions: int, in_order: bool = True) -> None:
    """Ten ticks a second on a penny grid. Out of order, each million is written newest first."""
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


def replay(path: Path) -> list[object]:
    return [TAILBAND, "replay", path, "--sample", "1s", "--json"]


def beside_peers(path: Path) -> dict[str, bool]:
    """Their ranks put a tie at its middle, and we spread it, so only rho is the same figure."""
    write_ticks(path, 10)
    found = processes_side_by_side(
        {
            "`tailband replay`": replay(path),
            "pandas": [sys.executable, PEERS / "with_pandas.py", path],
            "polars": [sys.executable, PEERS / "with_polars.py", path],
            "pyarrow, only parsing": [
                sys.executable,
                "-c",
                f"import pyarrow.csv as c; c.read_csv({str(path)!r})",
            ],
        },
        rounds=5,
    )
    ours, pandas, polars, _ = found.values()
    rhos = np.array(
        [[x["spearman_rho"] for x in json.loads(y.answer)["pairs"]] for y in (ours, pandas, polars)]
    )
    print_table(
        ["10 million ticks", "seconds", "CPU seconds", "times pandas", "peak MB"],
        (
            [
                name,
                f"{x.seconds:.2f}",
                f"{x.cpu_seconds:.1f}",
                f"{pandas.seconds / x.seconds:.2f}",
                f"{x.megabytes:,.0f}",
            ]
            for name, x in found.items()
        ),
    )
    difference = np.ptp(rhos, axis=0).max()
    return {
        f"Spearman's rho agrees within 0.002 ({difference:.4f})": difference < 0.002,
        "the replay is at least 1.5 times pandas": pandas.seconds >= 1.5 * ours.seconds,
        "it takes at most 400 MB": ours.megabytes <= 400,
    }


def growth(path: Path) -> dict[str, bool]:
    def measure(millions: int, in_order: bool = True) -> Measured:
        write_ticks(path, millions, in_order)
        run = run_process(replay(path))
        assert json.loads(run.answer)["records"]["used"] == millions * MILLION
        return run

    runs = {f"{n} million": measure(n) for n in (3, 10, 100)} | {
        "10 million, out of order": measure(10, False)
    }
    print_table(
        ["ticks", "peak MB", "seconds"],
        ([x, f"{y.megabytes:.0f}", f"{y.seconds:.1f}"] for x, y in runs.items()),
    )
    three, ten, hundred, unsorted = (run.megabytes for run in runs.values())
    return {
        "10 million ticks peak within 20% of 3 million": ten <= 1.2 * three,
        "100 million peak within 5% of 10 million": hundred <= 1.05 * ten,
        "out of order they peak under 500 MB": unsorted < 500,
    }


def start_up() -> dict[str, bool]:
    seconds = min(run_process([TAILBAND, "--help"]).seconds for _ in range(5))
    return {f"`tailband --help` answers within 0.3 s ({seconds:.2f})": seconds <= 0.3}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        require(beside_peers(Path(folder) / "ticks.csv") | growth(Path(folder) / "ticks.csv") | start_up())
