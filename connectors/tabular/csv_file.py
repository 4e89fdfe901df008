"""Chosen columns of a CSV file as text, block by block. One line is one record."""

import functools
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from ...config.errors import blamed_on, quoted
from ..batch import EXAMPLES, BadRow, Rejects
from .arrow import matches, pc
from .header import LINES_SEARCHED, Header, Roles, find_header
from .text import TextFile

SAMPLE_BYTES = 1 << 16


class CsvFile:
    def __init__(self, path: Path, choose: Callable[[Header], Roles]) -> None:
        self.text = TextFile(path)
        self.name = str(path)
        head = b""
        with closing(self.text.blocks(SAMPLE_BYTES)) as blocks:
            while head.count(b"\n") < LINES_SEARCHED and (block := next(blocks, None)):
                head += block
        lines = head.decode().split("\n")
        with blamed_on(path):
            self.header, self.roles = find_header(lines, choose)
        self._first_row = next(filter(str.strip, lines[self.header.line :]), "")

    def unused_text_columns(self) -> list[str]:
        """The columns with no role whose first value starts with a letter."""
        values = self._first_row.replace('"', "").split(self.header.delimiter)
        return [
            name
            for index, (name, value) in enumerate(zip(self.header.names, values, strict=False))
            if index not in self.roles.values() and value.strip()[:1].isalpha()
        ]

    def describe_roles(self) -> str:
        names = self.header.names
        return ", ".join(f"{quoted(names[at])} as the {role.split()[0]}" for role, at in self.roles.items())

    def samples(self) -> Generator["Rows", None, None]:
        """Blocks of a size that never changes, so that what is detected from them does not either."""
        with closing(self.blocks(SAMPLE_BYTES)) as blocks:
            yield from filter(len, blocks)

    def blocks(self, size: int) -> Generator["Rows", None, None]:
        lines_before = 0
        with closing(self.text.blocks(size)) as blocks:
            for block in blocks:
                if (above := self.header.line - lines_before) > 0:
                    *skipped, block = block.split(b"\n", above)
                    lines_before += len(skipped)
                if block:
                    rows = Rows(self, block, lines_before + 1)
                    lines_before += rows.line_count
                    yield rows


class Rows:
    """The rows of one block that have the header's number of fields. The others are in `rejects`."""

    def __init__(self, file: CsvFile, block: bytes, first_line: int) -> None:
        self._file, self._block, self._first_line = file, block, first_line
        self.input = file.name
        self.line_count = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        self.rejects = Rejects()
        self._offsets = np.arange(self.line_count)  # of each row's line in the block
        table, misfits = self._parse(block)
        if b'"' in block and (len(table) + len(misfits) != self.line_count or self._ends_in_a_quote()):
            # An open quote has swallowed the lines after it.
            closed = matches(self._lines, self._closed_quotes)
            self._reject_lines(self._offsets[~closed], "unclosed_quote")
            self._offsets = self._offsets[closed]
            table, misfits = self._parse(
                "".join(f"{x}\n" for x in self._lines.filter(closed).to_pylist()).encode()
            )
        if misfits:
            at, fields = np.array(misfits).T
            short = fields < len(file.header.names)
            self._reject_lines(self._offsets[at[short]], "too_few_fields")
            self._reject_lines(self._offsets[at[~short]], "too_many_fields")
            self._offsets = np.delete(self._offsets, at)
        self.columns: dict[str, pa.Array] = {
            role: table[str(index)].combine_chunks() for role, index in file.roles.items()
        }

    def __len__(self) -> int:
        return len(self._offsets)

    def line_numbers(self) -> NDArray[np.int64]:
        return self._first_line + self._offsets

    def keep(self, checks: dict[str, NDArray[np.bool_]]) -> NDArray[np.bool_]:
        """The rows that pass every check. Any other is rejected by the name of the first it fails."""
        kept = np.ones(len(self), bool)
        for reason, passed in checks.items():
            self._reject_lines(self._offsets[kept & ~passed], reason)
            kept &= passed
        return kept

    def _parse(self, block: bytes) -> tuple[pa.Table, list[tuple[int, int]]]:
        header, misfits = self._file.header, []

        def note_misfit(row: csv.InvalidRow) -> str:
            misfits.append((row.number - 1, row.actual_columns))
            return "skip"

        types = dict.fromkeys(map(str, self._file.roles.values()), pa.string())
        if not block:
            return pa.schema(types).empty_table(), misfits
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(
                column_names=list(map(str, range(len(header.names)))),
                use_threads=False,  # or misfits come without their numbers
                block_size=len(block) + 1,
            ),
            csv.ParseOptions(
                delimiter=header.delimiter, ignore_empty_lines=False, invalid_row_handler=note_misfit
            ),
            csv.ConvertOptions(column_types=types, include_columns=list(types), check_utf8=False),
        )
        return table, misfits

    @functools.cached_property
    def _lines(self) -> pa.Array:
        return pc.split_pattern(pa.array([self._block[:-1]], pa.string()), "\n")[0].values

    @property
    def _delimiter(self) -> str:
        return f"\\x{ord(self._file.header.delimiter):02x}"

    @property
    def _closed_quotes(self) -> str:
        plain = f'(?:[^"{self._delimiter}][^{self._delimiter}]*)?'
        field = f'(?:"(?:[^"]|"")*")?{plain}'
        return f"{field}(?:{self._delimiter}{field})*"

    def _ends_in_a_quote(self) -> bool:
        last = self._block[self._block.rfind(b"\n", 0, -1) + 1 : -1]
        return not matches(pa.array([last], pa.string()), self._closed_quotes)[0]

    def _reject_lines(self, offsets: NDArray[np.int64], reason: str) -> None:
        """A line with nothing in any field is no record."""
        if len(offsets):
            offsets = offsets[~matches(self._lines.take(offsets), rf'(?:[\s{self._delimiter}]|"")*')]
        if len(offsets):
            examples = [
                BadRow(self.input, self._first_line + at, reason, self._lines[at].as_py()[:200])
                for at in offsets[:EXAMPLES].tolist()
            ]
            self.rejects.add({reason: len(offsets)}, examples)
