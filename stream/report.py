"""The one report that every output renders. What cannot be computed is None, with the reason in `notes`."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ..config.settings import CONFIDENCE

Grid = tuple[tuple[float, ...], ...]
Bounds = tuple[float | None, float | None]


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Records(Part):
    """Every record read is used, skipped, rejected, or held until a jump in time is settled."""

    read: int = 0
    used: int = 0
    skipped: int = 0
    held: int = 0
    rejected: dict[str, int] = {}

    @classmethod
    def total(cls, parts: Sequence["Records"]) -> "Records":
        rejected = sum((Counter(part.rejected) for part in parts), Counter())
        counts = {
            name: sum(getattr(part, name) for part in parts) for name in ("read", "used", "skipped", "held")
        }
        return cls(**counts, rejected=dict(sorted(rejected.items())))


class MonitorRecords(Part):
    monitor: str
    records: Records


class Sampling(Part):
    """How a monitor turned ticks into estimates."""

    monitor: str
    sample: str
    max_gap: str
    estimator: str
    window: int | None
    returns: str
    refresh: bool
    hours: str | None
    off_market: float | None
    ar1: bool
    volatility_halflife: float | None


class Instrument(Part):
    monitor: str
    symbol: str
    ticks: int
    last_time: str | None
    last_price: float | None
    n: int
    quantiles: dict[str, float | None]
    quantile_intervals: dict[str, Bounds | None]
    quantile_methods: dict[str, Literal["recursive", "counts"] | None]
    notes: tuple[str, ...]


class TailDependence(Part):
    tail: Literal["lower", "upper"]
    q: float
    estimate: float | None
    interval: Bounds | None


class Change(Part):
    time: str
    observation: int
    tau_before: float
    tau_after: float


class FittedFamily(Part):
    family: str
    parameters: dict[str, float]
    kendall_tau: float
    lower_tail: float
    upper_tail: float
    log_likelihood: float
    inside_band: bool
    distance: float
    p_value: float
    diagonal: tuple[float, ...]


class Fit(Part):
    n: int
    smoother: str | None
    smooth_copula: Grid | None = None
    statistic: str
    families: tuple[FittedFamily, ...] = ()
    notes: tuple[str, ...]


class Pair(Part):
    monitor: str
    x: str
    y: str
    n: int
    kendall_tau: float | None = None
    kendall_tau_interval: Bounds | None = None
    spearman_rho: float | None = None
    spearman_rho_interval: Bounds | None = None
    tail_dependence: tuple[TailDependence, ...]
    band_kind: str = "simultaneous"
    levels: tuple[float, ...]
    copula: Grid | None = None
    lower: Grid | None = None
    upper: Grid | None = None
    changes: tuple[Change, ...] = ()
    change_count: int = 0
    fit: Fit | None = None
    notes: tuple[str, ...]


class CdrBand(Part):
    """For a period's claims development result. Without enough history for it, its figures are None."""

    kind: Literal["formula", "calibrated"]
    lower: float | None
    upper: float | None
    loss_995: float | None


class TestedBand(CdrBand):
    breach: bool | None


class Amounts(Part):
    latest: float
    ultimate: float | None
    reserve: float | None
    mack_se: float | None
    process_se: float | None
    parameter_se: float | None
    cdr_se: float | None
    cdr_runoff_se: tuple[float, ...] | None


class Origin(Amounts):
    origin: str


class PastPeriod(Part):
    period: str
    observed_cdr: float | None
    predicted_se: float | None
    bands: tuple[TestedBand, ...]
    reserve: float | None
    mack_se: float | None
    factors: tuple[float | None, ...]


class Segment(Amounts):
    monitor: str
    segment: dict[str, str]
    cells: int
    restated: int
    period: str
    period_months: int | None
    ages: tuple[int, ...]
    factors: tuple[float | None, ...]
    sigmas: tuple[float | None, ...]
    bands: tuple[CdrBand, ...]
    origins: tuple[Origin, ...]
    triangle: tuple[tuple[float | None, ...], ...]
    newest: tuple[int | None, ...]
    history: tuple[PastPeriod, ...]
    notes: tuple[str, ...]

    @property
    def name(self) -> str:
        return "/".join(self.segment.values())


class TotalError(Part):
    independent: float
    fully_correlated: float


class ReserveTotal(Part):
    """Over those of a monitor's segments that have the figure."""

    monitor: str
    segments: int
    with_reserve: int
    with_error: int
    reserve: float | None
    mack_se: TotalError | None
    cdr_se: TotalError | None
    notes: tuple[str, ...]


class Report(Part):
    version: int = Field(default=1, serialization_alias="schema")
    confidence: float = CONFIDENCE
    records: Records
    monitors: tuple[MonitorRecords, ...] = ()
    sampling: tuple[Sampling, ...] = ()
    instruments: tuple[Instrument, ...] = ()
    pairs: tuple[Pair, ...] = ()
    segments: tuple[Segment, ...] = ()
    reserve_totals: tuple[ReserveTotal, ...] = ()

    @classmethod
    def joined(cls, parts: Sequence["Report"]) -> "Report":
        lists = {
            name: tuple(item for part in parts for item in getattr(part, name))
            for name, field in cls.model_fields.items()
            if field.default == ()
        }
        return cls.model_validate(
            {
                "confidence": parts[0].confidence,
                "records": Records.total([part.records for part in parts]),
                **lists,
            }
        )

    def __getitem__(self, key: str) -> Any:
        """A part as it is in the JSON."""
        name = "version" if key == "schema" else key
        return self.model_dump(mode="json", include={name}, by_alias=True)[key]

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True)

    def to_json(self) -> str:
        """Strict JSON in ASCII, which no terminal or code page can misread."""
        return json.dumps(self.model_dump(by_alias=True), allow_nan=False)


def iso_time(nanoseconds: int) -> str:
    """UTC, to the millisecond, or finer where the time is."""
    unit = "ms" if nanoseconds % 10**6 == 0 else "us" if nanoseconds % 10**3 == 0 else "ns"
    return str(np.datetime_as_string(np.datetime64(nanoseconds, "ns"), unit=unit))
