"""History from files, as one source in order of time."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path

from ..config.errors import InputError
from ..config.settings import TickFormat
from .batch import Rejects, TickBatch, Ticks
from .ordering import checked, merged, newest_first, scratch_spill
from .tick_file import TickFile
from .tick_rows import SymbolTable

MOST_FILES = 1000
BLOCK_BYTES = 1 << 21


def open_tick_files(paths: Sequence[Path], named: TickFormat) -> list[TickFile]:
    """In order of name, which is the order of ticks with equal times."""
    if len(paths) > MOST_FILES:
        raise InputError(f"{len(paths):,} files are more than the limit of {MOST_FILES:,}. Join some first.")
    files, seen = [], set()
    for path in sorted(paths, key=lambda path: (path.name, str(path))):
        files.append(TickFile(path, named))
        if path.resolve() in seen:
            raise InputError(f"{path}: this file is named twice, and its ticks would count twice.")
        seen.add(path.resolve())
    return files


class FileReplay:
    """Every row of the files once, as a tick or a reject. A position is the bytes read of each file.

    Without `sort`, a file whose time goes backwards raises `OutOfOrder`.
    """

    def __init__(self, files: Sequence[TickFile], sort: bool = False, block_bytes: int = BLOCK_BYTES) -> None:
        self._files = files
        self._block_bytes = block_bytes
        self._symbols = SymbolTable()
        self._rejects = Rejects()
        self._ticks = self._sorted() if sort else self._merged()
        for file in files:
            file.csv.text.position = 0

    @property
    def symbols(self) -> Sequence[str]:
        """All that have been met so far."""
        return self._symbols.names

    def next_batch(self) -> TickBatch | None:
        if (ticks := next(self._ticks, None)) is None:
            return None
        position = {file.csv.name: file.csv.text.position for file in self._files}
        return TickBatch(ticks, self.symbols, rejects=self._rejects.drain(), position=position)

    def close(self) -> None:
        self._ticks.close()

    def _read(self, file: TickFile, block_bytes: int) -> Iterator[Ticks]:
        return file.read(block_bytes, self._symbols, self._rejects)

    def _merged(self) -> Generator[Ticks, None, None]:
        share = max(self._block_bytes // len(self._files), self._block_bytes // 32, 1)
        yield from merged([checked(self._read(file, share), file.csv.name) for file in self._files])

    def _sorted(self) -> Generator[Ticks, None, None]:
        with scratch_spill() as spill:
            for file in self._files:
                backwards = newest_first(file.read(self._block_bytes, SymbolTable(), Rejects()))
                with spill.backwards() if backwards else nullcontext():
                    for ticks in self._read(file, self._block_bytes):
                        spill.add(ticks)
                        yield Ticks.none()  # with the rejects and the position
            yield from spill.sorted()
