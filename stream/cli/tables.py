"""A report as tables for a terminal."""

import io
import math
import sys
from collections.abc import Callable, Iterable

from rich import box
from rich.console import Console
from rich.table import Table

from ...config.errors import plain
from ..report import Bounds, Fit, Instrument, Pair, Records, Report, Sampling

DIAGONAL = (0.05, 0.25, 0.5, 0.75, 0.95)
CHANGES_SHOWN = 3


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


def print_report(report: Report) -> None:
    console = open_console()
    console.print(describe_records(report.records))
    for sampling in report.sampling:
        console.print(plain(_describe_sampling(sampling)))
    as_they_are = {sampling.monitor for sampling in report.sampling if sampling.returns != "log"}
    headings = ["estimate", f"{report.confidence:.0%} interval"]
    for instrument in report.instruments:
        last = f", last {instrument.last_price:.10g} at {instrument.last_time}" if instrument.ticks else ""
        title = f"{instrument.symbol}: {instrument.ticks:,} ticks, {instrument.n:,} returns{last}"
        table = _quantile_table(instrument, headings, instrument.monitor in as_they_are)
        print_section(console, title, table, instrument.notes)
    for pair in report.pairs:
        title = f"{pair.x} and {pair.y}: {pair.n:,} observations"
        print_section(console, title, _pair_table(pair, headings), pair.notes)
        if pair.change_count > CHANGES_SHOWN:
            console.print(f"The last {CHANGES_SHOWN} of {pair.change_count:,} changes:")
        for change in pair.changes[-CHANGES_SHOWN:]:
            console.print(
                f"Change at {change.time}: tau from about {change.tau_before:z.2f} to "
                f"{change.tau_after:z.2f}."
            )
        if pair.fit is not None and (pair.fit.families or pair.fit.notes):
            title = f"Families for {pair.x} and {pair.y}, the most likely first"
            print_section(console, title, _family_table(pair.fit), pair.fit.notes)
    if any(pair.fit and pair.fit.families for pair in report.pairs):
        console.print(
            "\nA p-value under 0.05 rejects the family. With much data every family may be rejected."
        )
    if any(pair.copula for pair in report.pairs):
        console.print(
            "\nLower tail 5%: the chance that one is in its worst 5% when the other is; it would be 0.05 "
            "if they were independent. C(u, u): the chance that both are below their quantile u; u * u if "
            f"independent. Its band is of the kind '{report.pairs[0].band_kind}'; --json gives all levels."
        )


def _describe_sampling(sampling: Sampling) -> str:
    what = {"log": "Log returns", "difference": "Differences", "raw": "Values"}[sampling.returns]
    parts = [
        f"{what} in refresh time, to {sampling.sample}"
        if sampling.refresh
        else f"{what} every {sampling.sample}",
        sampling.hours and f"within {sampling.hours}",
        sampling.ar1 and "through an AR(1) filter",
        sampling.volatility_halflife and "standardised by volatility",
        f"over the last {sampling.window:,} observations" if sampling.window else "over all history",
    ]
    return f"{', '.join(str(part) for part in parts if part)}; estimator: {sampling.estimator}."


def _family_table(fit: Fit) -> Table | None:
    table = new_table("family", "parameters", "tails", "log-lik.", "in band", fit.statistic, "p-value")
    for x in fit.families:
        parameters = ", ".join(
            f"{name} {value:.4g}" for name, value in x.parameters.items() if value or name != "rotation"
        )
        figures = f"{x.log_likelihood:,.1f}", "yes" if x.inside_band else "no", f"{x.distance:.3g}"
        table.add_row(
            x.family, parameters, f"{x.lower_tail:.2f} {x.upper_tail:.2f}", *figures, f"{x.p_value:.3f}"
        )
    return table if fit.families else None


def _quantile_table(instrument: Instrument, headings: list[str], as_it_is: bool) -> Table | None:
    if all(value is None for value in instrument.quantiles.values()):
        return None
    # Returns range from a day's 5% to a second's 0.001%, so the largest sets the decimals.
    largest = max(abs(value or 0) for value in instrument.quantiles.values())
    decimals = max(1 - math.floor(math.log10(largest or 1)), 0)

    def percent(value: float | None) -> str:
        return "-" if value is None else f"{value:z.4g}" if as_it_is else f"{value:z.{decimals}%}"

    table = new_table("quantile of returns", *headings)
    for key, value in instrument.quantiles.items():
        name = f"{100 * float(key):g}%" + (" (value at risk)" if key == "0.01" else "")
        table.add_row(name, percent(value), _span(instrument.quantile_intervals[key], percent))
    return table


def _pair_table(pair: Pair, headings: list[str]) -> Table | None:
    if pair.copula is None or pair.lower is None or pair.upper is None:
        return None
    table = new_table("dependence", *headings)

    def add(name: str, value: float | None, interval: Bounds | None) -> None:
        table.add_row(name, _decimal(value), _span(interval, _decimal))

    add("Kendall's tau", pair.kendall_tau, pair.kendall_tau_interval)
    add("Spearman's rho", pair.spearman_rho, pair.spearman_rho_interval)
    for tail in pair.tail_dependence:
        add(f"{tail.tail} tail {tail.q:.0%}", tail.estimate, tail.interval)
    for u in filter(pair.levels.__contains__, DIAGONAL):
        i = pair.levels.index(u)
        add(f"C({u}, {u})", pair.copula[i][i], (pair.lower[i][i], pair.upper[i][i]))
        if pair.fit and pair.fit.smooth_copula:
            add(f"  {pair.fit.smoother}", pair.fit.smooth_copula[i][i], None)
    return table


def _decimal(value: float | None) -> str:
    return "-" if value is None else f"{value:z.3f}"


def _span(interval: Bounds | None, written: Callable[[float], str]) -> str:
    if interval is None:
        return "-"
    return " to ".join("unbounded" if end is None else written(end) for end in interval)
