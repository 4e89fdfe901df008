"""The daemon's loop: steps of the engine, and between them reports, statuses and snapshots."""

import functools
import logging
import time
from collections import Counter
from collections.abc import Callable, Sequence

from ...config.durations import SECOND
from ...config.pipeline import Pipeline
from ...connectors.batch import Batch, Rejects
from ...connectors.live.inputs import Health
from ...estimators.arrays import Floats
from ..assembly import Reader
from ..dependence.monitor import DependenceMonitor
from ..engine import Engine, Feed
from ..report import Report
from ..web.estimate_metrics import render_estimates
from .fitter import Fitter
from .keeper import Keeper
from .outputs import Rejected, Sink
from .status import Arrivals, Board, MonitorStatus, Published, SourceStatus, Status

log = logging.getLogger(__name__)

STALE = 15.0  # seconds without a tick, or three slots if that is longer
NAP = 0.02  # seconds between looks at quiet sources


class Chore:
    """Done once in `every` seconds, or less often, so that it takes at most a fifth of the time."""

    def __init__(self, work: Callable[[], object], every: float) -> None:
        self._work, self._every = work, every
        self._due = time.monotonic() + every

    def run_if_due(self) -> None:
        if (started := time.monotonic()) >= self._due and self._work() is not False:
            self._due = started + max(self._every, 5 * (time.monotonic() - started))


class Loop:
    def __init__(
        self, pipeline: Pipeline, readers: Sequence[Reader], keeper: Keeper, sinks: Sequence[Sink]
    ) -> None:
        self._pipeline, self._readers, self._keeper, self._sinks = pipeline, readers, keeper, sinks
        self._rejected = Rejected(pipeline.dead_letters and pipeline.dead_letters.path)
        by_name = {name: monitor for reader in readers for name, monitor in reader.monitors.items()}
        self._monitors = {settings.name: by_name[settings.name] for settings in pipeline.monitors}
        self._fitter = Fitter(self._monitors)
        self._reports: dict[str, Report] = {}
        self._changed = set(self._monitors)
        self._arrivals = {reader.settings.name: Arrivals() for reader in readers}
        self._trends: dict[tuple[str, str, str], Floats] = {}
        self._problems: dict[str, str | None] = {}
        self._engine = Engine(
            [Feed(x.source, list(x.monitors.values()), functools.partial(self._watch, x)) for x in readers]
        )
        self.board = Board(self._published(), self._status())

    def run(self, stopping: Callable[[], bool]) -> None:
        """An exception may leave a monitor half updated, so nothing is saved after one."""
        every = self._pipeline.state.every / SECOND
        chores = Chore(self._renew_status, 0.1), Chore(self._renew_report, 1), Chore(self._keeper.save, every)
        unplaced = [x for x in self._readers if x.settings.kind == "kafka" and x.settings.start == "latest"]
        self._fitter.start()
        while not stopping():
            self._engine.step()
            if found := [x for x in unplaced if x.source.inputs.current() is not None]:
                unplaced = [x for x in unplaced if x not in found]
                self._keeper.save()  # or after a crash "latest" would be a later place
            for chore in chores:
                chore.run_if_due()
            if not any(reader.source.busy for reader in self._readers):
                time.sleep(NAP)
        self._fitter.stopping.set()
        self._keeper.save()
        self._fitter.join()
        if self._sinks:
            self._renew_report()

    def _watch(self, reader: Reader, batch: Batch) -> None:
        if len(batch) or batch.rejects.counts:
            self._changed.update(reader.monitors)
            rejects = batch.rejects
            if reader is not next(x for x in self._readers if x.settings.name == reader.settings.name):
                rejects = _refused_by(reader, rejects)
            else:
                self._arrivals[reader.settings.name].add(len(batch) or rejects.counts.total())
            self._rejected.take(reader.settings.name, rejects)

    def _renew_report(self) -> bool:
        while self._fitter.renewed:
            self._changed.add(self._fitter.renewed.popleft())
        if changed := bool(self._changed):
            self.board.published = self._published()
        return changed

    def _published(self) -> Published:
        self._reports = {
            name: monitor.report() if name in self._changed else self._reports[name]
            for name, monitor in self._monitors.items()
        }
        for name in self._changed:
            if isinstance(monitor := self._monitors[name], DependenceMonitor):
                self._trends = self._trends | monitor.trends(self._reports[name])
        self._changed = set()
        for sink in self._sinks:
            sink.reports = self._reports
        report = Report.joined(list(self._reports.values()))
        return Published(report, render_estimates(report, self._pipeline.metrics), self._trends)

    def _renew_status(self) -> None:
        self.board.status = self._status()

    def _status(self) -> Status:
        keeper, outputs = self._keeper, [sink.attempts for sink in self._sinks]
        outputs += [self._rejected.attempts] if self._pipeline.dead_letters else []
        monitors = (
            MonitorStatus(name, x.records(), x.latest_time if isinstance(x, DependenceMonitor) else None)
            for name, x in self._monitors.items()
        )
        sources = tuple(map(self._source_status, self._arrivals))
        return Status(sources, tuple(monitors), keeper.attempts, keeper.time, keeper.size, tuple(outputs))

    def _source_status(self, name: str) -> SourceStatus:
        """The worst of its readers'."""
        readers = [reader for reader in self._readers if reader.settings.name == name]
        healths = [reader.source.inputs.health() for reader in readers]
        problem = next((health.problem for health in healths if health.problem), None)
        if not any(health.connecting for health in healths):
            self._log_change(name, problem)
        worst = (max(getattr(health, figure) for health in healths) for figure in ("lag", "gaps", "lost"))
        unit = "bytes" if readers[0].settings.kind == "file" else "messages"
        skips = max(reader.source.idle_skips for reader in readers)
        slots = [x.sample / SECOND for x in self._pipeline.dependence if x.source == name]
        arrivals, stale_after = self._arrivals[name], max(3 * min(slots), STALE) if slots else None
        return SourceStatus(
            name, unit, Health(problem, *worst), skips, arrivals.last, arrivals.rate(), stale_after
        )

    def _log_change(self, name: str, problem: str | None) -> None:
        if problem != self._problems.get(name):
            log.warning("source %s: %s", name, problem or "it is being read again.")
        self._problems[name] = problem


def _refused_by(reader: Reader, rejects: Rejects) -> Rejects:
    """What a further reader of a source adds: the first has already shown the records that do not decode."""
    own = [row for row in rejects.examples if row.input in reader.monitors]
    return Rejects(Counter(row.reason for row in own), own, most=None)
