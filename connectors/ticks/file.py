"""One CSV file of ticks."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import pyarrow as pa

from ..config.errors import InputError, blamed_on
from ..config.settings import TickFormat
from .batch import BadRow, Rejects, Ticks
from .tabular.arrow import matches
from .tabular.csv_file import CsvFile
from .tabular.numbers import NumberFormat
from .tabular.times import detect_time_format
from .tick_columns import tick_roles
from .tick_rows import SymbolTable, TickDecoder, name_less_extensions, price_columns, time_text

LOCAL_MIDNIGHT = r".*[ T]00:00(?::00)?[+-]\d\d:?\d\d\s*"
MENDS = {
    "bad_time": "Write times like 2024-01-31 09:30:00 or as epochs, or name the column with --time-column.",
    "no_symbol": "Fill the symbols in, or name another column with --symbol-column.",
    "bad_price": "Prices must be positive numbers; name another column with --price-column.",
}


class TickFile:
    """Opening one settles its columns and formats, so that no block is read differently from another."""

    def __init__(self, path: Path, named: TickFormat) -> None:
        self.csv = CsvFile(path, lambda header: tick_roles(header, named))
        self.own_symbol = None if "symbol" in self.csv.roles else name_less_extensions(path)
        with blamed_on(path):
            with closing(self.csv.samples()) as samples:
                head = next(samples, None)
            numbers = NumberFormat(named.decimal)
            if head is not None and named.decimal is None:
                numbers = NumberFormat.detect(pa.concat_arrays(price_columns(head)))
            with closing(self.csv.samples()) as samples:
                times = detect_time_format(map(time_text, samples), named.date_order)
        self.local_midnights = head is not None and bool(matches(time_text(head), LOCAL_MIDNIGHT).all())
        self._decoder = TickDecoder(times, numbers, self.own_symbol)

    def read(self, block_size: int, symbols: SymbolTable, rejects: Rejects) -> Iterator[Ticks]:
        """The usable rows in the file's order; there must be some. The others are added to `rejects`."""
        usable, first_bad = 0, None
        for rows in self.csv.blocks(block_size):
            batch, _ = self._decoder.decode(rows)
            rejects.add(rows.rejects.counts, rows.rejects.examples)
            usable += len(batch.ticks)
            first_bad = first_bad or next(iter(rows.rejects.examples), None)
            yield symbols.renumbered(batch.ticks, batch.symbols)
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
