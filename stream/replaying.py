"""Tick files through the engine, from start to end."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..config.errors import InputError, listed, quoted, suggestion
from ..config.settings import DependenceSettings, TickFormat
from ..connectors.batch import BadRow, Batch, Rejects, Ticks
from ..connectors.file_replay import FileReplay, open_tick_files
from ..connectors.ordering import OutOfOrder
from ..connectors.tick_file import TickFile
from .dependence.monitor import DependenceMonitor
from .engine import Engine, Feed
from .report import Report
from .sampling.spacing import TICKS_LOOKED_AT, default_sample

Progress = Callable[[float], None]
"""Told the share of the input that has been read."""


@dataclass(frozen=True)
class Replayed:
    report: Report
    bad_rows: Sequence[BadRow]  # the first few
    warnings: Sequence[str]


def replay_files(
    paths: Sequence[Path],
    named: TickFormat,
    settings: DependenceSettings,
    find_sample: bool = False,
    progress: Progress = lambda share: None,
) -> Replayed:
    """With `find_sample`, the data's spacing takes the place of `settings.sample`."""
    files = open_tick_files(paths, named)
    warnings = []
    try:
        report, rejects = _replay(files, False, settings, find_sample, progress)
    except OutOfOrder as name:
        warnings.append(f"{name} is not in order of time, so the ticks were sorted first.")
    else:
        return Replayed(report, rejects.examples, _doubts(files))
    # Outside the handler, whose traceback would keep the first attempt's tables alive.
    report, rejects = _replay(files, True, settings, find_sample, progress)
    return Replayed(report, rejects.examples, warnings + _doubts(files))


def _replay(
    files: Sequence[TickFile], sort: bool, settings: DependenceSettings, find_sample: bool, progress: Progress
) -> tuple[Report, Rejects]:
    if find_sample:
        with closing(FileReplay(files, sort)) as source:
            settings = settings.model_copy(
                update={"sample": default_sample(_first_ticks(source, settings.symbols))}
            )
    rejects, size = Rejects(), sum(file.csv.text.size for file in files)

    def watch(batch: Batch) -> None:
        rejects.add(batch.rejects.counts, batch.rejects.examples)
        progress(sum(batch.position.values()) / size)

    source = FileReplay(files, sort)
    report = Engine([Feed(source, [DependenceMonitor(settings)], watch)]).run()
    for symbol in settings.symbols or ():
        if symbol not in source.symbols:
            known = sorted(source.symbols)
            raise InputError(
                f"--symbols: there is no usable tick of {quoted(symbol)}. "
                f"The symbols are {listed(known)}.{suggestion(symbol, known)}"
            )
    return report, rejects


def _first_ticks(source: FileReplay, symbols: Sequence[str] | None) -> Ticks:
    first = Ticks.none()
    while len(first) < TICKS_LOOKED_AT and (batch := source.next_batch()) is not None:
        wanted = np.array([symbols is None or name in symbols for name in batch.symbols], bool)
        first = Ticks.joined([first, batch.ticks[wanted[batch.ticks.symbol]]])
    return first


def _doubts(files: Sequence[TickFile]) -> list[str]:
    """Guesses that were probably right, and would be costly if not."""
    doubts = [
        f"{file.csv.name} is not UTF-8, and was read as Windows-1252."
        for file in files
        if file.csv.text.guessed_encoding
    ]
    for file in files:
        if file.own_symbol is not None and (columns := file.csv.unused_text_columns()):
            doubts.append(
                f"{file.csv.name} has no usual symbol column, so all its rows count as "
                f"{quoted(file.own_symbol)}. If {listed(columns)} tells instruments apart, name it with "
                "--symbol-column."
            )
    if len(files) > 1 and (local := [file.csv.name for file in files if file.local_midnights]):
        doubts.append(
            f"the times in {listed(local)} are local midnights, and slots are days in UTC. East of Greenwich "
            "that puts a price on the day before, which hides dependence. Cut the times down to dates."
        )
    for symbol, count in Counter(file.own_symbol for file in files).items():
        if symbol is not None and count > 1:
            doubts.append(
                f"{count} files have no symbol column and one name, so all count as {quoted(symbol)}."
            )
    return doubts
