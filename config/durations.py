"""Lengths of time, written like `5s` and held as whole nanoseconds."""

import re
from fractions import Fraction

from .errors import quoted

MILLISECOND = 10**6
SECOND = 1000 * MILLISECOND
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_UNITS = {"d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND, "ms": MILLISECOND}
# A capital M is left out: to many it means months.
_SPELLINGS = _UNITS | {"D": DAY, "H": HOUR, "S": SECOND, "min": MINUTE, "sec": SECOND, "w": 7 * DAY}


def parse_duration(text: str) -> int:
    match = re.fullmatch(r"\s*([0-9]{1,12}(?:\.[0-9]{1,9})?)\s*([a-zA-Z]+)\s*", text)
    if not match or match[2] not in _SPELLINGS:
        raise ValueError(f"{quoted(text)} is not a length of time. Write it like 250ms, 5s, 1m, 2h or 1d")
    length = Fraction(match[1]) * _SPELLINGS[match[2]]
    if length % MILLISECOND:
        raise ValueError(f"{quoted(text)} is not a whole number of milliseconds")
    return int(length)


def format_duration(length: int) -> str:
    return next(f"{length // size}{unit}" for unit, size in _UNITS.items() if length % size == 0)
