"""Lines and messages as ticks or cells.

A feed cannot be looked through first, so no format is guessed from some records for others: each record is
read in the same way whatever came with it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any, Protocol

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...config.choices import DateOrder
from ...config.errors import InputError
from ...config.sources import SourceSettings
from ..batch import FILTERED, LONGEST_NAME, Batch, CellBatch, SegmentKey
from ..claims.columns import SEGMENT, claims_roles
from ..claims.rows import CellDecoder
from ..tabular.arrow import tidy_name
from ..tabular.filters import FILTER_ROLE
from ..tabular.header import Header, Roles, column_key
from ..tabular.messages import JsonFields, JsonRows, Payload, as_text, field_of
from ..tabular.numbers import NumberFormat
from ..tabular.rows import Rows
from ..tabular.times import BY_UNIT, AnyClearTime, year_last
from ..ticks.columns import WIDE_ROLE as WIDE_TICKS
from ..ticks.columns import tick_roles, where_of
from ..ticks.file_names import day_of, symbol_of
from ..ticks.layouts import LAYOUTS, Layout, layout_of, special_header
from ..ticks.rows import SINCE_MIDNIGHT, TickDecoder
from .inputs import Lot

ONLY_WHOLE = "cannot be followed line by line. Replay it, or publish it to a topic."

Decoded = tuple[Batch, NDArray[np.int64]]
"""The good records, with the others as its rejects, and the line of each good one."""


class Decoding(Protocol):
    encoding: str | None

    def implied_header(self, lines: Sequence[str], path: PurePath) -> Header | None: ...

    def roles(self, header: Header) -> Roles: ...

    def table(self, rows: Rows, header: Header, path: PurePath) -> Decoded: ...

    def messages(self, name: str, payloads: Sequence[Payload], lines: NDArray[np.int64]) -> Decoded: ...


def as_lot(decoded: Decoded, advance: Callable[[int | None], None]) -> Lot:
    batch, lines = decoded
    return Lot(batch, lines, sorted(batch.rejects.examples, key=lambda row: row.line or 0), advance)


class TickDecoding:
    def __init__(self, source: SourceSettings, signed: bool = False) -> None:
        self._named, self._signed, self.encoding = source.tick_format, signed, source.encoding
        self._times = {order: AnyClearTime(order) for order in (None, *DateOrder)}
        self._layout = next((layout for layout in LAYOUTS if layout.name == source.layout), None)
        fields = {"time": "time", "symbol": "symbol", **(self._layout.fields if self._layout else {})}
        fields |= source.fields.model_dump(include={"time", "symbol", "price"}, exclude_none=True)
        if "price" in fields or "bid" not in fields:
            fields = {"price": "price"} | {
                role: x for role, x in fields.items() if role not in ("bid", "ask")
            }
        fields |= {FILTER_ROLE + name: name for name in where_of(self._layout, self._named)}
        self._fields = JsonFields(fields, numbers=["price"])

    def implied_header(self, lines: Sequence[str], path: PurePath) -> Header | None:
        return special_header(lines, path, self._named.layout)

    def roles(self, header: Header) -> Roles:
        roles, layout = tick_roles(header, self._named, "fields.{}"), layout_of(header, self._named.layout)
        if any(role.startswith(WIDE_TICKS) for role in roles):
            raise InputError(
                f"found no price column. {header.describe()} Name it with fields.price. A table with "
                f"a column for each instrument {ONLY_WHOLE}"
            )
        if layout and layout.carries_sides:
            raise InputError(f"a file in the layout {layout.name} {ONLY_WHOLE}")
        return roles

    def table(self, rows: Rows, header: Header, path: PurePath) -> Decoded:
        decoder = self._decoder(layout_of(header, self._named.layout), NumberFormat(self._named.decimal))
        if (day := day_of(path)) and decoder.layout and decoder.layout.since_midnight:
            decoder = replace(decoder, times=SINCE_MIDNIGHT)
        batch, kept, _ = replace(decoder, own_symbol=symbol_of(path, True), own_day=day).decode(rows)
        return batch, rows.line_numbers()[kept]

    def messages(self, name: str, payloads: Sequence[Payload], lines: NDArray[np.int64]) -> Decoded:
        rows = self._fields.rows(name, payloads, lines)
        batch, kept, _ = self._decoder(self._layout, NumberFormat(None)).decode(rows)
        return batch, rows.line_numbers()[kept]

    def _decoder(self, layout: Layout | None, numbers: NumberFormat) -> TickDecoder:
        named = self._named
        order = named.date_order or (layout.date_order if layout else None)
        times = BY_UNIT[named.time_unit] if named.time_unit else self._times[order]
        return TickDecoder(named, layout, times, numbers, self._signed)


class CellDecoding:
    ROLES: tuple[str, ...] = ("origin", "development", "value")

    def __init__(self, source: SourceSettings) -> None:
        self._named, self.encoding = source.claims_format, source.encoding
        dates = dict.fromkeys(self.ROLES[:2], year_last(source.date_order)) if source.date_order else {}
        self._decoder = CellDecoder(self._named, NumberFormat(source.decimal), dates)
        self._decode = msgspec.json.Decoder(dict[str, Any]).decode

    def implied_header(self, lines: Sequence[str], path: PurePath) -> Header | None:
        return None

    def roles(self, header: Header) -> Roles:
        if "value" not in (roles := claims_roles(header, self._named, "fields.{}")):
            raise InputError(f"a triangle with the ages across the top {ONLY_WHOLE}")
        return roles

    def table(self, rows: Rows, header: Header, path: PurePath) -> Decoded:
        batch = self._decoder.decode(rows)
        return batch, np.array(batch.line, np.int64)

    def messages(self, name: str, payloads: Sequence[Payload], lines: NDArray[np.int64]) -> Decoded:
        rows = JsonRows(name, payloads, lines, self._decode)
        origin, development, value = (getattr(self._named, role) or role for role in self.ROLES)
        for field, wanted in self._named.where.items():
            rows.require(
                FILTERED, np.array([as_text(field_of(x, field)) in wanted for x in rows.objects], bool)
            )
        values = (field_of(message, value, absent="") for message in rows.objects)
        rows.require("bad_value", np.array([x is None or bool(as_text(x)) for x in values], bool))
        rows.require("bad_segment", np.array([self._segment(x) is not None for x in rows.objects], bool))
        fields = dict(zip(self.ROLES, (origin, development, value), strict=True))
        rows.columns = {
            role: pa.array([as_text(field_of(message, field)) for message in rows.objects], pa.string())
            for role, field in (fields | {FILTER_ROLE + x: x for x in self._named.where}).items()
        }
        batch: CellBatch = replace(self._decoder, numbers=NumberFormat(None)).decode(rows)
        by_line = dict(zip(rows.line_numbers().tolist(), rows.objects, strict=True))
        batch = replace(batch, segment=[self._segment(by_line[line]) for line in batch.line])
        return batch, np.array(batch.line, np.int64)

    def _segment(self, message: dict[str, Any]) -> SegmentKey | None:
        """The named fields; or else those of an object under `segment`; or else those with usual names."""
        inner = message["segment"] if isinstance(message.get("segment"), dict) else {}
        if self._named.segment is not None:
            parts = [(name, inner.get(name, field_of(message, name))) for name in self._named.segment]
        else:
            usual = (item for item in message.items() if column_key(item[0]) in _SEGMENT_KEYS)
            parts = sorted(inner.items() if "segment" in message and inner is message["segment"] else usual)
        key = tuple((name, tidy_name(as_text(label))) for name, label in parts)
        simple = all(type(label) in (str, int, float) for _, label in parts)
        return key if simple and sum(len(name + label) for name, label in key) <= 5 * LONGEST_NAME else None


_SEGMENT_KEYS = set(map(column_key, SEGMENT))
