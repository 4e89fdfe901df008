"""A claims file through the engine, from start to end."""

from pathlib import Path

from ..config.errors import InputError, quoted
from ..config.settings import ClaimsFormat, ReserveSettings
from ..connectors.batch import Batch, CellBatch, Rejects, SegmentKey
from ..connectors.claims_file import ClaimsFile
from ..estimators.reserving.cells import MOST_LABELS
from ..estimators.reserving.periods import Cell, RefusedCell, parse_period
from .engine import Engine, Feed
from .replaying import Progress, Replayed
from .report import Report
from .reserves.monitor import MOST_SEGMENTS, ReserveMonitor

LIMITS = {
    "triangle_too_large": f"a triangle has more than the limit of {MOST_LABELS} origins or ages",
    "too_many_segments": f"there are more than the limit of {MOST_SEGMENTS:,} segments",
}
LABEL_FORMS = "a small whole number, a year, or like 2019Q3, 2019-07 or 2019-07-31"
MENDS = {
    "bad_origin": f"An origin is {LABEL_FORMS}; name another column with --origin.",
    "bad_development": f"A development is {LABEL_FORMS}; name another column with --development.",
    "bad_value": "A value is a number; name another column with --value.",
}


class OneValueEach:
    """A file has no later and earlier, so two values for one cell are the user's to explain."""

    def __init__(self, incremental: bool) -> None:
        self._incremental = incremental  # then even equal values may be two payments
        self._lines: dict[SegmentKey, dict[Cell, int]] = {}

    def __call__(self, batch: CellBatch, row: int, cell: Cell, old: float | None) -> None:
        lines, value = self._lines.setdefault(batch.segment[row], {}), batch.value[row]
        if old is None:
            lines[cell] = batch.line[row]
        elif self._incremental or old != value:
            raise InputError(
                f"{batch.input}: lines {lines[cell]} and {batch.line[row]} both give a value for origin "
                f"{quoted(batch.origin[row])} at development {quoted(batch.development[row])}: "
                f"{old:.15g} and {value:.15g}. Add such values with --sum, or name the columns that tell "
                "triangles apart with --segment."
            )


def reserve_file(
    path: Path,
    named: ClaimsFormat,
    settings: ReserveSettings,
    as_of: str | None = None,
    progress: Progress = lambda share: None,
) -> tuple[Replayed, str]:
    """The result, and which columns were read."""
    monitor = ReserveMonitor(settings, as_of, None if settings.sum else OneValueEach(settings.incremental))
    file, rejects = ClaimsFile(path, named), Rejects()
    columns = file.csv.describe_roles()

    def watch(batch: Batch) -> None:
        rejects.add(batch.rejects.counts, batch.rejects.examples)
        for reason in LIMITS.keys() & rejects.counts.keys():
            raise InputError(f"{path}: {LIMITS[reason]}. Read {columns}; are those right?")
        progress(sum(batch.position.values()) / file.csv.text.size)

    try:
        if as_of is not None:
            parse_period(as_of, "period")
        report = Engine([Feed(file, monitor)], watch).run()
    except RefusedCell as error:  # the monitor counts those of its rows
        raise InputError(f"--as-of: {error}.") from None
    if not report.segments:
        raise InputError(_why_empty(file, rejects, as_of if monitor.triangles else None))
    return Replayed(report, rejects.examples, _doubts(file, report)), columns


def _why_empty(file: ClaimsFile, rejects: Rejects, as_of: str | None) -> str:
    if as_of is not None:
        return f"--as-of: no cell of {file.csv.name} was known by the end of {quoted(as_of)}."
    if not rejects.examples:
        return f"{file.csv.name}: no row has a value. Read {file.csv.describe_roles()}."
    first = rejects.examples[0]
    mend = MENDS.get(first.reason, f"Each row needs the header's {len(file.csv.header.names)} fields.")
    return f"{first}, and no row is usable. Read {file.csv.describe_roles()}. {mend}"


def _doubts(file: ClaimsFile, report: Report) -> list[str]:
    doubts = []
    if file.csv.text.guessed_encoding:
        doubts.append(f"{file.csv.name} is not UTF-8, and was read as Windows-1252.")
    if report.records.rejected:
        doubts.append("rejected rows leave holes in a triangle, and so change its reserve.")
    return doubts
