"""JSON messages as columns. Each is decoded alone, so a bad one cannot shift its neighbours."""

from collections.abc import Callable, Sequence
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..batch import LONGEST_EXAMPLE, BadRow, Rejects
from ..tabular.text import LONGEST_LINE

Payload = bytes | None
_UNDECODABLE = (msgspec.MsgspecError, UnicodeError, RecursionError, TypeError)


class JsonRows:
    """`objects` are the messages that decode. The caller makes the `columns` from them."""

    def __init__(
        self, name: str, payloads: Sequence[Payload], lines: NDArray[np.int64], decode: Callable[[Any], Any]
    ) -> None:
        self.input = name
        self.rejects = Rejects(most=None)
        self.columns: dict[str, pa.Array] = {}
        self._payloads, self._lines, self._at = payloads, lines, np.arange(len(payloads))
        try:
            short = max(map(len, payloads), default=0) <= LONGEST_LINE  # pyright: ignore[reportArgumentType]
            self.objects = list(map(decode, payloads)) if short else self._one_by_one(decode)
        except _UNDECODABLE:
            self.objects = self._one_by_one(decode)

    def __len__(self) -> int:
        return len(self._at)

    def line_numbers(self) -> NDArray[np.int64]:
        return self._lines[self._at]

    def keep(self, checks: dict[str, NDArray[np.bool_]]) -> NDArray[np.bool_]:
        kept = np.ones(len(self), bool)
        for reason, passed in checks.items():
            for at in self._at[kept & ~passed].tolist():
                self._reject(at, reason)
            kept &= passed
        return kept

    def require(self, reason: str, passed: NDArray[np.bool_]) -> None:
        """Like `keep`, before there are columns: the rows that fail are taken out."""
        kept = self.keep({reason: passed})
        self._at, self.objects = self._at[kept], [self.objects[at] for at in np.flatnonzero(kept)]

    def _one_by_one(self, decode: Callable[[Any], Any]) -> list[Any]:
        objects, good = [], []
        for at, payload in enumerate(self._payloads):
            if payload is None or len(payload) > LONGEST_LINE:
                self._reject(at, "null_message" if payload is None else "too_long")
                continue
            try:
                objects.append(decode(payload))
                good.append(at)
            except _UNDECODABLE:
                self._reject(at, "bad_json")
        self._at = np.array(good, np.int64)
        return objects

    def _reject(self, at: int, reason: str) -> None:
        text = (self._payloads[at] or b"")[:LONGEST_EXAMPLE].decode(errors="backslashreplace")
        self.rejects.counts[reason] += 1
        self.rejects.examples.append(BadRow(self.input, int(self._lines[at]), reason, text))


def as_text(value: Any) -> str:
    """Of a string or a number. Anything else is empty."""
    if type(value) is float:
        return str(int(value)) if value.is_integer() else repr(value)
    return str(value) if type(value) in (str, int) else ""


def text_column(values: list[Any]) -> pa.Array:
    return pa.array(values if set(map(type, values)) <= {str} else list(map(as_text, values)), pa.string())


def number_column(values: list[Any]) -> pa.Array:
    return pa.array(values, pa.float64()) if set(map(type, values)) == {float} else text_column(values)
