"""Time zones and trading hours, as users write them."""

import functools
import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from .durations import HOUR, MINUTE
from .errors import quoted, suggestion

_RANGE = r"([01]?\d|2[0-3]):([0-5]\d) ?- ?([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)"


@functools.cache
def parse_zone(name: str) -> tzinfo:
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        nearest = suggestion(name[:60], available_timezones()) or " Write it like America/New_York or +02:00"
        raise ValueError(f"{quoted(name)} is no time zone.{nearest}") from None


@functools.cache
def parse_hours(text: str) -> tuple[list[tuple[int, int]], tzinfo]:
    """The ranges, in nanoseconds since midnight, and their zone."""
    if not (match := re.fullmatch(rf"{_RANGE}(?:, ?{_RANGE})*(?: (?P<zone>\S+))?", text.strip())):
        raise ValueError("write hours like 09:30-16:00, or 09:00-11:30,12:30-15:00 Asia/Tokyo")
    numbers = ([int(part) for part in found] for found in re.findall(_RANGE, text))
    ranges = [(a * HOUR + b * MINUTE, c * HOUR + d * MINUTE) for a, b, c, d in numbers]
    return ranges, parse_zone(match["zone"]) if match["zone"] else UTC
