"""One CSV file of ticks."""

import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..config.errors import InputError, blamed_on
from ..config.settings import TickFormat
from .batch import BadRow, Rejects, Ticks
from .tabular.arrow import distinct_names, matches, pc
from .tabular.csv_file import CsvFile, Rows
from .tabular.numbers import NumberFormat
from .tabular.times import NO_TIME, TIME_OF_DAY, detect_time_format
from .tick_columns import tick_roles

MOST_SYMBOLS = 100_000
MENDS = {
    "bad_time": "Write times like 2024-01-31 09:30:00 or as epochs, or name the column with --time-column.",
    "no_symbol": "Fill the symbols in, or name another column with --symbol-column.",
    "bad_price": "Prices must be positive numbers; name another column with --price-column.",
}


class SymbolTable:
    """One numbering of the symbols for all the files of a source."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._codes: dict[str, int] = {}

    def code(self, name: str) -> int:
        if name not in self._codes:
            if len(self.names) == MOST_SYMBOLS:
                raise InputError(
                    f"the files hold more than the limit of {MOST_SYMBOLS:,} symbols. "
                    "Name the right column with --symbol-column."
                )
            self._codes[name] = len(self.names)
            self.names.append(name)
        return self._codes[name]


class TickFile:
    """Opening one settles its columns and formats, so that no block is read differently from another."""

    def __init__(self, path: Path, named: TickFormat) -> None:
        self.csv = CsvFile(path, lambda header: tick_roles(header, named))
        self.own_symbol = None if "symbol" in self.csv.roles else _name_less_extensions(path)
        self._price_roles = ["price"] if "price" in self.csv.roles else ["bid", "ask"]
        self._date_apart = False
        with blamed_on(path):
            with closing(self.csv.samples()) as samples:
                head = next(samples, None)
            self._numbers = NumberFormat(named.decimal)
            if head is not None:
                of_day = matches(head.columns["time"], TIME_OF_DAY)
                self._date_apart = "date" in head.columns and bool(of_day.mean() > 0.5)
                if named.decimal is None:
                    prices = pa.concat_arrays([head.columns[role] for role in self._price_roles])
                    self._numbers = NumberFormat.detect(prices)
            with closing(self.csv.samples()) as samples:
                self._times = detect_time_format(map(self._time_text, samples), named.date_order)

    def read(self, block_size: int, symbols: SymbolTable, rejects: Rejects) -> Iterator[Ticks]:
        """The usable rows in the file's order; there must be some. The others are added to `rejects`."""
        usable, first_bad = 0, None
        for rows in self.csv.blocks(block_size):
            time = self._times.parse(self._time_text(rows))
            sides = [self._numbers.parse(rows.columns[role]) for role in self._price_roles]
            names, symbol = self._symbols(rows)
            kept = rows.keep(
                {
                    "bad_time": time != NO_TIME,
                    "no_symbol": np.array(list(map(bool, names)), bool)[symbol],
                    "bad_price": np.logical_and.reduce([(side > 1e-300) & (side < 1e300) for side in sides]),
                }
            )
            rejects.add(rows.rejects.counts, rows.rejects.examples)
            usable, first_bad = (
                usable + int(kept.sum()),
                first_bad or min(rows.rejects.examples, default=None),
            )
            if not kept.all():
                time, symbol, sides = time[kept], symbol[kept], [side[kept] for side in sides]
            used = np.bincount(symbol, minlength=len(names)) > 0
            codes = [symbols.code(name) if is_used else -1 for name, is_used in zip(names, used, strict=True)]
            price = sides[0] if len(sides) == 1 else (sides[0] + sides[1]) / 2
            yield Ticks(time, np.array(codes, np.int64)[symbol], price)
        if not usable:
            raise InputError(self._why_useless(first_bad))

    def _why_useless(self, first_bad: BadRow | None) -> str:
        if first_bad is None:
            return f"{self.csv.name}: there is no usable row, only a header."
        header = self.csv.header
        mend = MENDS.get(
            first_bad.reason, f"Each row needs the header's {len(header.names)} fields, on one line."
        )
        return f"{first_bad}, and no row is usable. Read {self.csv.describe_roles()}. {mend}"

    def _time_text(self, rows: Rows) -> pa.Array:
        if self._date_apart:
            return pc.binary_join_element_wise(rows.columns["date"], rows.columns["time"], " ")
        return rows.columns["time"]

    def _symbols(self, rows: Rows) -> tuple[list[str], NDArray]:
        """The block's names, and each row's index among them."""
        if self.own_symbol is not None:
            return [self.own_symbol], np.zeros(len(rows), np.int32)
        return distinct_names(rows.columns["symbol"])


def _name_less_extensions(path: Path) -> str:
    """Only the extensions of text files go, so BRK.B.csv is BRK.B."""
    name = path.name.encode(errors="replace").decode()
    return re.sub(r"(?i)(?<=.)(\.(csv|tsv|txt|dat|gz|gzip))+$", "", name)
