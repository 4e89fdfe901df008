"""The labels of origins and development ages."""

import functools
import re
from typing import NamedTuple

YEAR, HALF, QUARTER, MONTH, COUNTED = 12, 6, 3, 1, 0
LARGEST_COUNT = 1200

_YEAR = r"(?P<year>1[89]\d\d|2[01]\d\d)"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_WHOLE = re.compile(r"^(\d+)[.,]0+$")
_CALENDAR = [
    (YEAR, rf"(?:[A-Z]{{1,2}}Y ?)?{_YEAR}"),
    (HALF, rf"{_YEAR}[- /]?[HS](?P<part>[12])"),
    (QUARTER, rf"{_YEAR}[- /]?Q(?P<part>[1-4])"),
    (QUARTER, rf"Q(?P<part>[1-4])[- /]?{_YEAR}"),
    (MONTH, rf"{_YEAR}(?:[-/M](?=\d)|(?=\d\d$))(?P<part>0?[1-9]|1[0-2])"),
    (MONTH, rf"{_YEAR}[-/.]?(?P<part>0[1-9]|1[0-2])[-/.]?(?:0[1-9]|[12]\d|3[01])(?:[ T]\d\d:.*)?"),
]


class RefusedCell(ValueError):
    def __init__(self, message: str, reason: str = "bad_cell") -> None:
        super().__init__(message)
        self.reason = reason


class Period(NamedTuple):
    """A period of the calendar, or one that is only counted. A date stands for its month."""

    span: int  # in months, or COUNTED
    position: int  # its first month since the year 0, or its number

    @property
    def last(self) -> int:
        return self.position + max(self.span, 1) - 1


class Age(NamedTuple):
    """A number as given, or the months from the origin's position to a valuation."""

    is_valuation: bool
    position: int


Cell = tuple[Period, Age]


def label_text(label: object) -> str:
    """1988, 1988.0 and " 1988" are one label."""
    return _WHOLE.sub(r"\1", text) if (text := str(label).strip()).endswith("0") else text


def parse_period(label: object, name: str) -> Period:
    if (period := _parse(label_text(label))) is None:
        raise RefusedCell(
            f"the {name} must be a whole number up to {LARGEST_COUNT}, a year, or like 2019Q3, 2019-07 or "
            f"2019-07-31, not {label_text(label)[:40]!r}",
            f"bad_{name}",
        )
    return period


def parse_cell(origin: object, development: object) -> Cell:
    return labelled_cell(str(origin), str(development))[0]


@functools.lru_cache(maxsize=8192)
def labelled_cell(origin: str, development: str) -> tuple[Cell, str]:
    """With its origin's label."""
    start, reached = parse_period(origin, "origin"), parse_period(development, "development")
    if reached.span == COUNTED:
        return (start, Age(False, reached.position)), label_text(origin)
    if start.span == COUNTED or not 0 <= reached.last - start.position <= LARGEST_COUNT:
        raise RefusedCell(
            f"a valuation must lie in the century after its origin: {development} is not after {origin}",
            "bad_development",
        )
    return (start, Age(True, reached.last - start.position)), label_text(origin)


def period_label(month: int, span: int) -> str:
    """Of the period of that span which holds the month."""
    year, within = divmod(month, 12)
    if span == YEAR:
        return str(year)
    letter = {HALF: "H", QUARTER: "Q"}.get(span)
    return f"{year}{letter}{within // span + 1}" if letter else f"{year}-{within + 1:02}"


def _parse(text: str) -> Period | None:
    text = text.upper()
    for span, pattern in _CALENDAR:
        if match := re.fullmatch(pattern, text, re.ASCII):
            return Period(span, 12 * int(match["year"]) + span * (int(match.groupdict().get("part", 1)) - 1))
    if (named := re.fullmatch(rf"(?P<name>[A-Z]{{3}})[A-Z]*[- /]{_YEAR}", text)) and named["name"] in _MONTHS:
        return Period(MONTH, 12 * int(named["year"]) + _MONTHS.index(named["name"]))
    match = re.fullmatch(r"(?:(?:DEV|LAG|AGE|DY) ?)?(\d{1,4})(?: ?(?:M|MOS?|MTHS?|MONTHS?))?", text, re.ASCII)
    return Period(COUNTED, int(match[1])) if match and int(match[1]) <= LARGEST_COUNT else None
