"""Lines and messages as ticks or cells.

A feed cannot be looked through first, so no format is guessed from some records for others: each record is
read in the same way whatever came with it.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...config.sources import SourceSettings
from ..batch import LONGEST_NAME, Batch, CellBatch, SegmentKey
from ..claims_columns import SEGMENT, claims_roles
from ..claims_rows import CellDecoder
from ..tabular.arrow import tidy_name
from ..tabular.header import Header, Roles, column_key
from ..tabular.numbers import NumberFormat
from ..tabular.rows import Rows
from ..tabular.times import AnyClearTime, year_last
from ..tick_columns import tick_roles
from ..tick_rows import TickDecoder
from .inputs import Lot
from .messages import JsonRows, Payload, as_text, number_column, text_column

Decoded = tuple[Batch, NDArray[np.int64]]
"""The good records, with the others as its rejects, and the line of each good one."""


class Decoding(Protocol):
    """`own_name` is the symbol of the ticks in a table without a symbol column."""

    def roles(self, header: Header) -> Roles: ...

    def table(self, rows: Rows, own_name: str | None) -> Decoded: ...

    def messages(self, name: str, payloads: Sequence[Payload], lines: NDArray[np.int64]) -> Decoded: ...


def as_lot(decoded: Decoded, advance: Callable[[int | None], None]) -> Lot:
    batch, lines = decoded
    return Lot(batch, lines, sorted(batch.rejects.examples, key=lambda row: row.line or 0), advance)


class TickDecoding:
    ROLES = ("time", "symbol", "price")

    def __init__(self, source: SourceSettings) -> None:
        self._named = source.tick_format
        self._decoder = TickDecoder(AnyClearTime(source.date_order), NumberFormat(source.decimal))
        names = {role: getattr(source.fields, role) or role for role in self.ROLES}
        message = msgspec.defstruct(
            "Tick", [(role, Any, None) for role in self.ROLES], rename=names, gc=False
        )
        self._decode = msgspec.json.Decoder(message).decode

    def roles(self, header: Header) -> Roles:
        return tick_roles(header, self._named, "fields.{}")

    def table(self, rows: Rows, own_name: str | None) -> Decoded:
        batch, kept = replace(self._decoder, own_symbol=own_name).decode(rows)
        return batch, rows.line_numbers()[kept]

    def messages(self, name: str, payloads: Sequence[Payload], lines: NDArray[np.int64]) -> Decoded:
        rows = JsonRows(name, payloads, lines, self._decode)
        time, symbol, price = (list(map(operator.attrgetter(role), rows.objects)) for role in self.ROLES)
        rows.columns = {
            "time": text_column(time),
            "symbol": text_column(symbol),
            "price": number_column(price),
        }
        batch, kept = replace(self._decoder, numbers=NumberFormat(None)).decode(rows)
        return batch, rows.line_numbers()[kept]


class CellDecoding:
    ROLES: tuple[str, ...] = ("origin", "development", "value")

    def __init__(self, source: SourceSettings) -> None:
        self._named = source.claims_format
        dates = dict.fromkeys(self.ROLES[:2], year_last(source.date_order)) if source.date_order else {}
        self._decoder = CellDecoder(NumberFormat(source.decimal), dates)
        self._decode = msgspec.json.Decoder(dict[str, Any]).decode

    def roles(self, header: Header) -> Roles:
        return claims_roles(header, self._named, "fields.{}")

    def table(self, rows: Rows, own_name: str | None) -> Decoded:
        batch = self._decoder.decode(rows)
        return batch, np.array(batch.line, np.int64)

    def messages(self, name: str, payloads: Sequence[Payload], lines: NDArray[np.int64]) -> Decoded:
        rows = JsonRows(name, payloads, lines, self._decode)
        origin, development, value = (getattr(self._named, role) or role for role in self.ROLES)
        stated = [value in x and (x[value] is None or bool(as_text(x[value]))) for x in rows.objects]
        rows.require("bad_value", np.array(stated, bool))
        rows.require("bad_segment", np.array([self._segment(x) is not None for x in rows.objects], bool))
        rows.columns = {
            role: pa.array([as_text(message.get(field)) for message in rows.objects], pa.string())
            for role, field in zip(self.ROLES, (origin, development, value), strict=True)
        }
        batch: CellBatch = replace(self._decoder, numbers=NumberFormat(None)).decode(rows)
        by_line = dict(zip(rows.line_numbers().tolist(), rows.objects, strict=True))
        batch = replace(batch, segment=[self._segment(by_line[line]) for line in batch.line])
        return batch, np.array(batch.line, np.int64)

    def _segment(self, message: dict[str, Any]) -> SegmentKey | None:
        """The named fields; or else those of an object under `segment`; or else those with usual names."""
        inner = message["segment"] if isinstance(message.get("segment"), dict) else {}
        if self._named.segment is not None:
            parts = [(name, inner.get(name, message.get(name))) for name in self._named.segment]
        else:
            usual = (item for item in message.items() if column_key(item[0]) in _SEGMENT_KEYS)
            parts = sorted(inner.items() if "segment" in message and inner is message["segment"] else usual)
        key = tuple((name, tidy_name(as_text(label))) for name, label in parts)
        simple = all(type(label) in (str, int, float) for _, label in parts)
        return key if simple and sum(len(name + label) for name, label in key) <= 5 * LONGEST_NAME else None


_SEGMENT_KEYS = set(map(column_key, SEGMENT))
