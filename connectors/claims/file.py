"""One CSV file of claims, with a row for each cell."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from ..config.errors import blamed_on
from ..config.settings import ClaimsFormat
from .batch import CellBatch
from .claims_columns import claims_roles
from .claims_rows import CellDecoder
from .tabular.arrow import matches
from .tabular.csv_file import CsvFile
from .tabular.numbers import NumberFormat
from .tabular.times import detect_time_format

BLOCK_BYTES = 1 << 20
YEAR_LAST = r"\s*(?:\d\d?[-/. ]\w+[-/. ]|[A-Za-z]+ \d\d?,? )\d{4}\b.*"


class ClaimsFile:
    """A source. Opening it settles the columns and formats; a position is the bytes read."""

    def __init__(self, path: Path, named: ClaimsFormat) -> None:
        self.csv = CsvFile(path, lambda header: claims_roles(header, named))
        with blamed_on(path):
            with closing(self._samples("value")) as samples:
                # Unless commas part the fields, 5.012 may well be five thousand and twelve.
                doubtful = "," if self.csv.header.delimiter == "," else ",."
                mark = named.decimal or NumberFormat.detect_among(samples, doubtful).mark
            dates = {}
            for role in filter(self._has_year_last, ("origin", "development")):
                with closing(self._samples(role)) as samples:
                    dates[role] = detect_time_format(samples, named.date_order)
        self._decoder = CellDecoder(NumberFormat(mark), dates)
        self._blocks = self.csv.blocks(BLOCK_BYTES)

    def next_batch(self) -> CellBatch | None:
        if (rows := next(self._blocks, None)) is None:
            return None
        return replace(self._decoder.decode(rows), position={self.csv.name: self.csv.text.position})

    def close(self) -> None:
        self._blocks.close()

    def _samples(self, role: str) -> Generator[pa.Array, None, None]:
        with closing(self.csv.samples()) as samples:
            yield from (rows.columns[role] for rows in samples)

    def _has_year_last(self, role: str) -> bool:
        with closing(self._samples(role)) as samples:
            head = next(samples, None)
        return head is not None and bool(matches(head, YEAR_LAST).mean() > 0.5)
