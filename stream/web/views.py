"""A report as the data that the page shows. Only the page reads these shapes, so they are free to change."""

import functools
import math
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

import numpy as np

from ...config.durations import DAY, HOUR, parse_duration
from ...estimators.arrays import Floats
from ..report import Pair, Report, Segment

Trends = Mapping[tuple[str, str, str], Floats]

ALARM_SLOTS = 2000  # a change is alarming for so many slots, but for an hour to 30 days


class Views:
    def __init__(self, report: Report, trends: Trends) -> None:
        self._report, self._trends = report, trends
        self._sampling = {x.monitor: x for x in report.sampling}
        self._instruments = {(x.monitor, x.symbol): x for x in report.instruments}
        self._latest = {
            x.monitor: x.last_time for x in sorted(report.instruments, key=lambda x: x.last_time or "")
        }

    @functools.cached_property
    def parts(self) -> dict[str, Pair | Segment]:
        """By the ids that links hold."""
        pairs = {_id("pair", x.monitor, x.x, x.y): x for x in self._report.pairs}
        keys = ((x, [word for item in x.segment.items() for word in item]) for x in self._report.segments)
        return {**pairs, **{_id("segment", x.monitor, *key): x for x, key in keys}}

    def overview(self) -> dict[str, Any]:
        pairs = [self._pair_row(id, x) for id, x in self.parts.items() if isinstance(x, Pair)]
        segments = [_segment_row(id, x) for id, x in self.parts.items() if isinstance(x, Segment)]
        featured = [
            max(pairs, key=lambda x: (x["alarm"], x["lower_tail"] or 0), default=None),
            max(
                segments,
                key=lambda x: (x["breach"]["size"] if x["breach"] else 0, x["reserve"] or 0),
                default=None,
            ),
        ]
        shared = self._report.model_dump(include={"confidence", "monitors", "sampling", "instruments"})
        return shared | {"pairs": pairs, "segments": segments, "featured": [x["id"] for x in featured if x]}

    def detail(self, id: str) -> dict[str, Any] | None:
        if (part := self.parts.get(id)) is None:
            return None
        if isinstance(part, Segment):
            return _segment_row(id, part) | {"segment": part.model_dump()}
        pair = part.model_dump(exclude={"fit": {"smooth_copula"}})
        if part.copula is not None:
            pair |= {edge: np.diag(pair[edge]).tolist() for edge in ("lower", "upper")}
            pair["copula"] = np.round(part.copula, 6).tolist()
        sampling, trend = (
            self._sampling.get(part.monitor),
            self._trends.get((part.monitor, part.x, part.y), []),
        )
        return self._pair_row(id, part) | {
            "pair": pair,
            "sampling": sampling and sampling.model_dump(),
            "instruments": [
                self._instruments[part.monitor, x].model_dump() for x in (part.x, part.y) if sampling
            ],
            "trend": [[None if math.isnan(x) else round(x, 4) for x in row.tolist()] for row in trend],
        }

    def _pair_row(self, id: str, pair: Pair) -> dict[str, Any]:
        return pair.model_dump(include={"monitor", "x", "y", "n", "kendall_tau", "change_count"}) | {
            "id": id,
            "name": f"{pair.x} and {pair.y}",
            "lower_tail": next(x.estimate for x in pair.tail_dependence if (x.tail, x.q) == ("lower", 0.05)),
            "change": pair.changes[-1].model_dump() if pair.changes else None,
            "alarm": bool(pair.changes) and self._is_recent(pair),
            "note": pair.notes[0] if pair.kendall_tau is None else None,
        }

    def _is_recent(self, pair: Pair) -> bool:
        lasts = min(max(ALARM_SLOTS * parse_duration(self._sampling[pair.monitor].sample), HOUR), 30 * DAY)
        now = self._latest[pair.monitor] or pair.changes[-1].time
        return bool(
            np.datetime64(now) - np.datetime64(pair.changes[-1].time) <= np.timedelta64(lasts // 10**6, "ms")
        )


def _segment_row(id: str, segment: Segment) -> dict[str, Any]:
    """The last period is judged by the calibrated band, or by the formula's where there is none."""
    last, breach = segment.history[-1] if segment.history else None, None
    bands = [band for band in last.bands if band.breach is not None] if last else []
    if last and bands and bands[-1].breach:
        size = abs(last.observed_cdr or 0) / last.predicted_se if last.predicted_se else 0
        breach = bands[-1].model_dump() | {
            "period": last.period,
            "observed_cdr": last.observed_cdr,
            "size": min(size, 1e9),
        }
    return segment.model_dump(include={"monitor", "reserve", "mack_se", "cdr_se"}) | {
        "id": id,
        "name": segment.name or "All claims",
        "observed_cdr": last and last.observed_cdr,
        "tested": bool(bands),
        "breach": breach,
        "note": segment.notes[0] if segment.notes and segment.mack_se is None else None,
    }


def _id(*words: str) -> str:
    return "/".join(quote(word, safe="", errors="replace") for word in words)
