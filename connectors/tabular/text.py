"""A text file, plain or gzipped, as blocks of whole UTF-8 lines."""

import codecs
import gzip
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import BinaryIO, cast

from ...config.errors import InputError, blamed_on

LONGEST_LINE = 1 << 20

_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Excel 97 workbook",
    b"PAR1": "a Parquet file",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# For each byte that is not UTF-8. Those that the code page leaves out stay distinct too.
_AS_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


class TextFile:
    def __init__(self, path: Path) -> None:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name the files in it, such as {path / '*.csv'}")
        if not path.exists():
            raise InputError(f"{path}: no such file. Check the path.")
        if not path.is_file():
            raise InputError(f"{path}: a pipe or device cannot be read twice. Save it to a file first.")
        self.path = path
        self.size = path.stat().st_size
        self.position = 0  # bytes of the file on disk
        self.guessed_encoding = False

    def blocks(self, size: int) -> Generator[bytes, None, None]:
        """Each block ends with a line feed, and has no other kind of line end."""
        rest = b""
        for chunk in self._chunks(size):
            text = rest + chunk
            # A carriage return at the very end may be half of a line end.
            end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
            rest = text[end:]
            if len(rest) > LONGEST_LINE:
                raise InputError(f"{self.path}: a line is longer than the limit of 1 MiB. Is it a CSV file?")
            if end:
                yield self._tidied(text[:end])
        if rest.strip(b"\x1a"):  # DOS marks the end of a file so
            yield self._tidied(rest.rstrip(b"\x1a") + b"\n")

    def _chunks(self, size: int) -> Iterator[bytes]:
        try:
            with self.path.open("rb") as raw:
                zipped = raw.peek(2).startswith(b"\x1f\x8b")
                stream = cast(BinaryIO, gzip.GzipFile(fileobj=raw)) if zipped else raw
                chunk = stream.read(max(size, 8))
                encoding = self._encoding(chunk)
                decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
                chunk = chunk.removeprefix(codecs.BOM_UTF8) or stream.read(size)
                while chunk:
                    self.position = raw.tell()
                    yield decoder.decode(chunk).encode() if decoder else chunk
                    chunk = stream.read(size)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(
                f"{self.path}: the gzip data is cut short or damaged. Fetch it again."
            ) from error
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}.") from error

    def _encoding(self, head: bytes) -> str | None:
        with blamed_on(self.path):
            return wide_encoding(head)

    def _tidied(self, block: bytes) -> bytes:
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        block, guessed = as_utf8(block)
        self.guessed_encoding |= guessed
        return block


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file that starts so is in one. Raises if it is no text at all."""
    for magic, name in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"this is {name}. Save it as CSV, plain or gzipped.")
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    zeros = tuple(byte == 0 for byte in head[:4])
    return {(False, True) * 2: "utf-16-le", (True, False) * 2: "utf-16-be"}.get(zeros)


def as_utf8(block: bytes) -> tuple[bytes, bool]:
    """And whether any byte had to be read as Windows-1252."""
    if block.isascii():
        return block, False
    guessed = False
    try:
        block.decode()
    except UnicodeDecodeError:
        block, guessed = block.decode(errors="surrogateescape").translate(_AS_WINDOWS_1252).encode(), True
    return block.replace(codecs.BOM_UTF8, b""), guessed  # joined files have a mark at each joint
