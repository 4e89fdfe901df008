"""Rows of text as claims cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .batch import CellBatch
from .claims_columns import SEGMENT_ROLE
from .tabular.arrow import distinct_names, matches
from .tabular.numbers import NumberFormat
from .tabular.rows import Rows
from .tabular.times import NO_TIME, TimeFormat

UNKNOWN = r"(?i)\s*(?:|na|n/a|#n/a|nan|null|none)\s*"


@dataclass(frozen=True)
class CellDecoder:
    numbers: NumberFormat
    dates: Mapping[str, TimeFormat] = field(default_factory=dict)  # of the columns with the year last

    def decode(self, rows: Rows) -> CellBatch:
        """Whether a label names a period is for the monitor to judge."""
        value = self.numbers.parse(rows.columns["value"])
        kept = rows.keep({"bad_value": np.isfinite(value) | matches(rows.columns["value"], UNKNOWN)})
        origin, development = (self._labels(role, rows, kept) for role in ("origin", "development"))
        parts = [
            [(role.removeprefix(SEGMENT_ROLE), label) for label in self._labels(role, rows, kept)]
            for role in rows.columns
            if role.startswith(SEGMENT_ROLE)
        ]
        return CellBatch(
            rows.input,
            rows.line_numbers()[kept].tolist(),
            list(zip(*parts, strict=True)) if parts else [()] * len(origin),
            origin,
            development,
            value[kept].tolist(),
            rejects=rows.rejects,
        )

    def _labels(self, role: str, rows: Rows, kept: NDArray[np.bool_]) -> list[str]:
        names, codes = distinct_names(rows.columns[role])
        if role in self.dates:
            times = self.dates[role].parse(pa.array(names, pa.string()))
            days = np.datetime_as_string(times.view("datetime64[ns]"), unit="D")
            names = np.where(times == NO_TIME, np.array(names, object), days).tolist()
        return [names[code] for code in codes[kept].tolist()]
