"""What the daemon shows to other threads. Each value is replaced whole, and never changed."""

import functools
import logging
import time
from dataclasses import dataclass, field

from ...connectors.live.inputs import Health
from ..report import Records, Report

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Published:
    report: Report
    metrics: bytes  # of its estimates
    made: float = field(default_factory=time.time)

    @functools.cached_property
    def json(self) -> bytes:
        return self.report.to_json().encode()


@dataclass(frozen=True)
class SourceStatus:
    name: str
    unit: str  # of its lag
    health: Health
    idle_skips: int
    last_record: float  # Unix time of its arrival, or of the start


@dataclass(frozen=True)
class MonitorStatus:
    name: str
    records: Records
    last_tick: float | None  # event time, in seconds


class Attempts:
    """How writing to one place goes. It logs when that changes."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.failures = 0
        self.problem: str | None = None

    def failed(self, error: Exception) -> None:
        problem = getattr(error, "strerror", None) or str(error)
        if problem != self.problem:
            log.error("%s cannot be written: %s. It will be tried again", self.name, problem)
        self.failures, self.problem = self.failures + 1, problem

    def succeeded(self) -> None:
        if self.problem is not None:
            log.warning("%s can be written again", self.name)
        self.problem = None


@dataclass(frozen=True)
class Status:
    """Facts of the wall clock, and running counts."""

    sources: tuple[SourceStatus, ...]
    monitors: tuple[MonitorStatus, ...]
    snapshots: Attempts
    snapshot_time: float | None
    snapshot_bytes: int | None
    outputs: tuple[Attempts, ...]
    made: float = field(default_factory=time.monotonic)

    @property
    def problems(self) -> list[str]:
        return [f"source {x.name}: {x.health.problem}" for x in self.sources if x.health.problem]


@dataclass
class Board:
    published: Published
    status: Status
