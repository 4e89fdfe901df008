"""Rows of text as ticks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..config.errors import InputError
from .batch import LONGEST_NAME, TickBatch, Ticks
from .tabular.arrow import distinct_names, matches, pc
from .tabular.numbers import NumberFormat
from .tabular.rows import Rows
from .tabular.times import NO_TIME, TIME_OF_DAY, TimeFormat

MOST_SYMBOLS = 100_000


@dataclass(frozen=True)
class TickDecoder:
    times: TimeFormat
    numbers: NumberFormat
    own_symbol: str | None = None  # of all rows, if they have no symbol column

    def decode(self, rows: Rows) -> tuple[TickBatch, NDArray[np.bool_]]:
        """The ticks, and which rows they are."""
        time = self.times.parse(time_text(rows))
        sides = list(map(self.numbers.parse, price_columns(rows)))
        if "symbol" in rows.columns:
            names, symbol = distinct_names(rows.columns["symbol"])
        else:
            names, symbol = [self.own_symbol or ""], np.zeros(len(rows), np.int64)
        kept = rows.keep(
            {
                "bad_time": time != NO_TIME,
                "no_symbol": np.array([0 < len(name) <= LONGEST_NAME for name in names], bool)[symbol],
                "bad_price": np.logical_and.reduce([(side > 1e-300) & (side < 1e300) for side in sides]),
            }
        )
        if not kept.all():
            time, symbol, sides = time[kept], symbol[kept], [side[kept] for side in sides]
        price = sides[0] if len(sides) == 1 else (sides[0] + sides[1]) / 2
        return TickBatch(Ticks(time, symbol, price), names, rejects=rows.rejects), kept


class SymbolTable:
    """One numbering of the symbols for the ticks of several blocks."""

    def __init__(self, most: float = MOST_SYMBOLS) -> None:
        self.names: list[str] = []
        self._codes: dict[str, int] = {}
        self._most = most

    def renumbered(self, ticks: Ticks, names: Sequence[str]) -> Ticks:
        codes, used = np.full(len(names), -1), np.flatnonzero(np.bincount(ticks.symbol))
        codes[used] = [self._code(names[at]) for at in used.tolist()]
        return Ticks(ticks.time, codes[ticks.symbol], ticks.price)

    def _code(self, name: str) -> int:
        if name not in self._codes:
            if len(self.names) == self._most:
                raise InputError(
                    f"the files hold more than the limit of {self._most:,} symbols. "
                    "Name the right column with --symbol-column."
                )
            self._codes[name] = len(self.names)
            self.names.append(name)
        return self._codes[name]


def price_columns(rows: Rows) -> list[pa.Array]:
    return [rows.columns[role] for role in ("price", "bid", "ask") if role in rows.columns]


def time_text(rows: Rows) -> pa.Array:
    """A time of day is joined to the date, if that has a column."""
    time = rows.columns["time"]
    if "date" not in rows.columns:
        return time
    joined = pc.binary_join_element_wise(rows.columns["date"], time, " ")
    return pc.if_else(matches(time, TIME_OF_DAY), joined, time)


def name_less_extensions(path: PurePath) -> str:
    """Only the extensions of text files go, so BRK.B.csv is BRK.B."""
    name = path.name.encode(errors="replace").decode()
    return re.sub(r"(?i)(?<=.)(\.(csv|tsv|txt|dat|jsonl?|ndjson|gz|gzip))+$", "", name)
