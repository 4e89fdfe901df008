"""A report as tables for a terminal."""

import io
import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from rich import box
from rich.console import Console
from rich.table import Table

from ...config.errors import plain
from ..report import Bounds, Instrument, Pair, Records, Report

DIAGONAL = (0.05, 0.25, 0.5, 0.75, 0.95)


class KnownPair(Protocol):
    def kendall_tau(self) -> float: ...
    def spearman_rho(self) -> float: ...
    def tail_dependence(self, q: float) -> float: ...
    def diagonal(self, u: float) -> float: ...


@dataclass(frozen=True)
class Truth:
    """The true values of a simulated market, to show beside the estimates."""

    pair: Callable[[str, str], KnownPair]
    quantile: Callable[[str, float], float]


def open_console() -> Console:
    """Text stays text: no markup, and no failure on a character that the output cannot encode."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    return Console(markup=False, highlight=False, emoji=False)


def new_table(*headings: str) -> Table:
    """The first column names the rows. A narrow terminal folds numbers, and never cuts them."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for i, heading in enumerate(headings):
        table.add_column(heading, justify="right" if i else "left", overflow="fold")
    return table


def print_section(console: Console, title: str, table: Table | None, notes: Iterable[str]) -> None:
    console.print()
    console.print(plain(title), style="bold")
    if table is not None:
        console.print(table)
    for note in notes:
        console.print(f"Note: {plain(note)}")


def describe_records(records: Records) -> str:
    reasons = ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in records.rejected.items())
    rejected = f"{sum(records.rejected.values()):,} rejected" + (f" ({reasons})" if reasons else "")
    return f"{records.read:,} records: {records.used:,} used, {records.skipped:,} skipped, {rejected}."


def print_report(report: Report, truth: Truth | None = None) -> None:
    console = open_console()
    console.print(describe_records(report.records))
    for sampling in report.sampling:
        span = f"the last {sampling.window:,} observations" if sampling.window else "all history"
        console.print(f"Log returns every {sampling.sample}, over {span}; estimator: {sampling.estimator}.")
    headings = ["estimate", f"{report.confidence:.0%} interval", *(["true"] if truth else [])]
    for instrument in report.instruments:
        last = f", last {instrument.last_price:.10g} at {instrument.last_time}" if instrument.ticks else ""
        title = f"{instrument.symbol}: {instrument.ticks:,} ticks, {instrument.n:,} returns{last}"
        print_section(console, title, _quantile_table(instrument, headings, truth), instrument.notes)
    for pair in report.pairs:
        title = f"{pair.x} and {pair.y}: {pair.n:,} observations"
        print_section(console, title, _pair_table(pair, headings, truth), pair.notes)
    if any(pair.copula for pair in report.pairs):
        console.print(
            "\nLower tail 5%: the chance that one is in its worst 5% when the other is; it would be 0.05 "
            "if they were independent. C(u, u): the chance that both are below their quantile u; u * u if "
            "independent. A simultaneous band holds at all levels at once, and --json gives them all."
        )


def _quantile_table(instrument: Instrument, headings: list[str], truth: Truth | None) -> Table | None:
    if all(value is None for value in instrument.quantiles.values()):
        return None
    # Returns range from a day's 5% to a second's 0.001%, so the largest sets the decimals.
    largest = max(abs(value or 0) for value in instrument.quantiles.values())
    decimals = max(1 - math.floor(math.log10(largest or 1)), 0)

    def percent(value: float | None) -> str:
        return "-" if value is None else f"{value:z.{decimals}%}"

    table = new_table("quantile of returns", *headings)
    for key, value in instrument.quantiles.items():
        name = f"{100 * float(key):g}%" + (" (value at risk)" if key == "0.01" else "")
        true = [percent(truth.quantile(instrument.symbol, float(key)))] if truth else []
        table.add_row(name, percent(value), _span(instrument.quantile_intervals[key], percent), *true)
    return table


def _pair_table(pair: Pair, headings: list[str], truth: Truth | None) -> Table | None:
    if pair.copula is None or pair.lower is None or pair.upper is None:
        return None
    table, known = new_table("dependence", *headings), truth.pair(pair.x, pair.y) if truth else None

    def add(name: str, value: float | None, interval: Bounds | None, true: float | None) -> None:
        table.add_row(name, _decimal(value), _span(interval, _decimal), *([_decimal(true)] if known else []))

    add("Kendall's tau", pair.kendall_tau, pair.kendall_tau_interval, known.kendall_tau() if known else None)
    add(
        "Spearman's rho",
        pair.spearman_rho,
        pair.spearman_rho_interval,
        known.spearman_rho() if known else None,
    )
    for tail in pair.tail_dependence:
        true = known.tail_dependence(tail.q) if known else None
        add(f"{tail.tail} tail {tail.q:.0%}", tail.estimate, tail.interval, true)
    for u in filter(pair.levels.__contains__, DIAGONAL):
        i = pair.levels.index(u)
        interval = pair.lower[i][i], pair.upper[i][i]
        add(f"C({u}, {u})", pair.copula[i][i], interval, known.diagonal(u) if known else None)
    return table


def _decimal(value: float | None) -> str:
    return "-" if value is None else f"{value:z.3f}"


def _span(interval: Bounds | None, written: Callable[[float], str]) -> str:
    if interval is None:
        return "-"
    return " to ".join("unbounded" if end is None else written(end) for end in interval)
