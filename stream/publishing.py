"""A file of ticks or claims as Kafka messages, in the form that a source reads."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing

import msgspec
import numpy as np

from ..config.sources import SourceSettings
from ..connectors.batch import FILTERED, Rejects
from ..connectors.claims.file import ClaimsFile
from ..connectors.kafka.writing import Message
from ..connectors.ticks.file import TickFile
from ..connectors.ticks.ordering import OutOfOrder
from ..connectors.ticks.replay import FileReplay


def tick_messages(files: Sequence[TickFile], target: SourceSettings, rejects: Rejects) -> Iterator[Message]:
    """In order of time, keyed by symbol. A message cannot be taken back, so the file is checked first."""
    fields = target.fields
    names = fields.time or "time", fields.symbol or "symbol", fields.price or "price"
    with closing(FileReplay(files, sort=not _in_order(files))) as source:
        while (batch := source.next_batch()) is not None:
            rejects.add(batch.rejects.counts, batch.rejects.examples)
            ticks = batch.ticks
            times = np.datetime_as_string(ticks.time.view("datetime64[ns]"), timezone="UTC").tolist()
            for time, code, price in zip(times, ticks.symbol.tolist(), ticks.price.tolist(), strict=True):
                symbol = batch.symbols[int(code)]
                values = time.replace("000000Z", "Z"), symbol, price
                yield Message(symbol.encode(), msgspec.json.encode(dict(zip(names, values, strict=True))))


def cell_messages(file: ClaimsFile, target: SourceSettings, rejects: Rejects) -> Iterator[Message]:
    """In the file's order, keyed by segment, so that the values for one cell keep theirs."""
    fields = target.fields
    names = fields.origin or "origin", fields.development or "development", fields.value or "value"
    with closing(file):
        while (batch := file.next_batch()) is not None:
            rejects.add(batch.rejects.counts, batch.rejects.examples)
            for key, *cell in zip(batch.segment, batch.origin, batch.development, batch.value, strict=True):
                if math.isnan(float(cell[-1])):
                    rejects.counts[FILTERED] += 1
                else:
                    message = dict(zip(names, cell, strict=True)) | ({"segment": dict(key)} if key else {})
                    yield Message("/".join(label for _, label in key).encode(), msgspec.json.encode(message))


def _in_order(files: Sequence[TickFile]) -> bool:
    with closing(FileReplay(files)) as source:
        try:
            while source.next_batch() is not None:
                pass
        except OutOfOrder:
            return False
    return True
