"""A report's reserves as tables for a terminal. A narrow terminal wraps their lines, and cuts no number."""

import math
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from ...config.errors import plain
from ..report import Amounts, CdrBand, Report, ReserveTotal, Segment, TestedBand
from .tables import describe_records, open_console

MOST_IN_FULL = 10
HEADINGS = ("latest", "developed", "ultimate", "reserve", "Mack s.e.", "CV", "CDR s.e.")


class Money:
    """Whole units, unless the amounts are so small that they must be in thousands or millions."""

    def __init__(self, largest: float) -> None:
        self._decimals = min(max(3 - math.floor(math.log10(largest or 1000)), 0), 12)

    def __call__(self, amount: float | None) -> str:
        return "-" if amount is None else f"{amount:z,.{self._decimals}f}"

    def row(self, label: str, amounts: Amounts) -> list[str]:
        return [
            label,
            self(amounts.latest),
            _ratio(amounts.latest, amounts.ultimate),
            *map(self, (amounts.ultimate, amounts.reserve, amounts.mack_se)),
            _ratio(amounts.mack_se, amounts.reserve),
            self(amounts.cdr_se),
        ]

    def band(self, band: CdrBand) -> str:
        return "-" if band.lower is None else f"{self(band.lower)} to {self(band.upper)}"


def print_reserves(report: Report, records: bool = True) -> None:
    file = open_console().file
    lines = [describe_records(report.records)] if records else []
    for total in report.reserve_totals:
        segments = [segment for segment in report.segments if segment.monitor == total.monitor]
        money = Money(max((abs(segment.latest) for segment in segments), default=0))
        if len(segments) <= MOST_IN_FULL:
            lines += [line for segment in segments for line in _in_full(segment, report.confidence)]
        else:
            lines += _in_brief(segments, money)
        if len(segments) > 1:
            lines += _total(total, money)
    if report.segments:
        lines += ["", "CDR: the change in the ultimate over one period. A negative one is a loss."]
    print("\n".join(map(plain, lines)), file=file)


def _in_full(segment: Segment, confidence: float) -> Iterator[str]:
    money = Money(max(abs(origin.latest) for origin in segment.origins))
    title = ", ".join(f"{name} {label}" for name, label in segment.segment.items()) or "The triangle"
    step = f", in periods of {months} month{'s' * (months > 1)}" if (months := segment.period_months) else ""
    yield from ("", f"{title} at the end of {segment.period}{step}")
    origins = [money.row(origin.origin, origin) for origin in segment.origins]
    yield from _table(("origin", *HEADINGS), [*origins, money.row("total", segment)])
    if segment.mack_se:
        yield f"Mack s.e.: process {money(segment.process_se)}, parameter {money(segment.parameter_se)}."
    if segment.cdr_se and segment.cdr_runoff_se:
        yield f"CDR s.e. of each future period: {'; '.join(map(money, segment.cdr_runoff_se))}."
    links = zip(segment.ages, segment.ages[1:], segment.factors, segment.sigmas, strict=False)
    yield from _table(
        ("age", "factor", "sigma"),
        [(f"{a}-{b}", _figure(factor, ".4f"), _figure(sigma, ".5g")) for a, b, factor, sigma in links],
    )
    yield from _table(
        ("next CDR", f"{confidence:.0%} band", "99.5% loss"),
        [(band.kind, money.band(band), money(band.loss_995)) for band in segment.bands],
    )
    yield from _table(
        ("period", "reserve", "Mack s.e.", "observed CDR", "predicted s.e.", "formula", "calibrated"),
        [
            (
                past.period,
                *map(money, (past.reserve, past.mack_se, past.observed_cdr, past.predicted_se)),
                *map(_verdict, past.bands),
            )
            for past in segment.history
        ],
    )
    yield from (f"Note: {note}" for note in segment.notes)


def _in_brief(segments: Sequence[Segment], money: Money) -> Iterator[str]:
    def last_period(segment: Segment) -> list[str]:
        if not segment.history or (past := segment.history[-1]).period != segment.period:
            return ["-"] * 3
        return [money(past.observed_cdr), *map(_verdict, past.bands)]

    yield from _table(
        ("/".join(segments[0].segment), *HEADINGS, "last CDR", "formula", "calibrated"),
        [money.row(segment.name, segment) + last_period(segment) for segment in segments],
    )
    yield ""
    for segment in segments:
        if segment.mack_se is None:
            yield f"{segment.name}: {segment.notes[0]}"  # the reason comes first
    yield "--json and --csv give each origin, and every note."


def _total(total: ReserveTotal, money: Money) -> Iterator[str]:
    yield from ("", f"Total reserve of {total.with_reserve:,} segments: {money(total.reserve)}")
    errors = {"Mack s.e.": total.mack_se, "CDR s.e.": total.cdr_se}
    yield from _table(
        ("if segments are", "independent", "fully correlated"),
        [(name, money(x.independent), money(x.fully_correlated)) for name, x in errors.items() if x],
    )
    yield from (f"Note: {note}" for note in total.notes)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    cells = [list(map(plain, row)) for row in (headings, *rows)]
    if len(cells) == 1:
        return
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    yield ""
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        yield "  ".join([row[0] + gaps[0], *map(str.__add__, gaps[1:], row[1:])])


def _figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _ratio(part: float | None, whole: float | None) -> str:
    return "-" if part is None or not whole else f"{part / whole:z.3f}"


def _verdict(band: TestedBand) -> str:
    return {None: "-", False: "held", True: "BREACH"}[band.breach]
