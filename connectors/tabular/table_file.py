"""Chosen columns of a CSV file as text, block by block."""

from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

from ...config.errors import blamed_on, quoted
from .header import LINES_SEARCHED, Header, Roles, find_header
from .rows import CsvRows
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

    def samples(self) -> Generator[CsvRows, None, None]:
        """Blocks of a size that never changes, so that what is detected from them does not either."""
        with closing(self.blocks(SAMPLE_BYTES)) as blocks:
            yield from filter(len, blocks)

    def blocks(self, size: int) -> Generator[CsvRows, None, None]:
        lines_before = 0
        with closing(self.text.blocks(size)) as blocks:
            for block in blocks:
                if (above := self.header.line - lines_before) > 0:
                    *skipped, block = block.split(b"\n", above)
                    lines_before += len(skipped)
                if block:
                    rows = CsvRows(self.name, self.header, self.roles, block, lines_before + 1)
                    lines_before += rows.line_count
                    yield rows
