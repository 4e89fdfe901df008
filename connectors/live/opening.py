"""A live source from its settings."""

import math
from pathlib import Path

from ...config.durations import SECOND
from ...config.sources import FileSource, KafkaSource
from ..tail.tailer import Tailer
from .decoding import CellDecoding, TickDecoding
from .inputs import Inputs, Position
from .merging import LiveCells, LiveSource, LiveTicks


def open_source(
    source: FileSource | KafkaSource,
    folder: Path,
    gap: int | None,
    position: Position,
    finite: bool = False,
    commits: bool = False,
    signed: bool = False,
) -> LiveSource:
    """Of ticks, of which one more than `gap` ahead is suspect; or with no `gap`, of claims cells."""
    decoding = CellDecoding(source) if gap is None else TickDecoding(source, signed)
    inputs: Inputs
    if isinstance(source, FileSource):
        inputs = Tailer(source, folder, decoding, position.get("inputs", {}), finite)
    else:
        from ..kafka.topic import Topic

        inputs = Topic(source, decoding, position.get("inputs", {}), commits)
    if gap is None:
        return LiveCells(inputs, finite)
    return LiveTicks(inputs, position, gap, math.inf if source.idle is None else source.idle / SECOND, finite)
