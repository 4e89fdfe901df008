"""A file of ticks or claims as Kafka messages, in the form that a source reads."""

import math
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np

from ..config.errors import InputError
from ..config.settings import ClaimsFormat, TickFormat
from ..config.sources import Fields
from ..connectors.batch import Rejects
from ..connectors.claims_file import ClaimsFile
from ..connectors.file_replay import FileReplay
from ..connectors.kafka.writing import Message
from ..connectors.ordering import OutOfOrder
from ..connectors.tick_file import TickFile


def open_file(path: Path, ticks: TickFormat, claims: ClaimsFormat) -> TickFile | ClaimsFile:
    """Its columns show which it holds."""
    if claims.model_dump(exclude={"date_order", "decimal"}, exclude_none=True):
        return ClaimsFile(path, claims)
    try:
        return TickFile(path, ticks)
    except InputError as not_ticks:
        try:
            return ClaimsFile(path, claims)
        except InputError as not_claims:
            raise (not_ticks if "found no origin" in str(not_claims) else not_claims) from None


def tick_messages(file: TickFile, fields: Fields, rejects: Rejects) -> Iterator[Message]:
    """In order of time, keyed by symbol. A message cannot be taken back, so the file is checked first."""
    names = fields.time or "time", fields.symbol or "symbol", fields.price or "price"
    with closing(FileReplay([file], sort=not _in_order(file))) as source:
        while (batch := source.next_batch()) is not None:
            rejects.add(batch.rejects.counts, batch.rejects.examples)
            ticks = batch.ticks
            times = np.datetime_as_string(ticks.time.view("datetime64[ns]"), timezone="UTC").tolist()
            for time, code, price in zip(times, ticks.symbol.tolist(), ticks.price.tolist(), strict=True):
                symbol = batch.symbols[int(code)]
                values = time.replace("000000Z", "Z"), symbol, price
                yield Message(symbol.encode(), msgspec.json.encode(dict(zip(names, values, strict=True))))


def cell_messages(file: ClaimsFile, fields: Fields, rejects: Rejects) -> Iterator[Message]:
    """In the file's order, keyed by segment, so that the values for one cell keep theirs."""
    names = fields.origin or "origin", fields.development or "development", fields.value or "value"
    with closing(file):
        while (batch := file.next_batch()) is not None:
            rejects.add(batch.rejects.counts, batch.rejects.examples)
            for key, *cell in zip(batch.segment, batch.origin, batch.development, batch.value, strict=True):
                if not math.isnan(float(cell[-1])):
                    message = dict(zip(names, cell, strict=True)) | ({"segment": dict(key)} if key else {})
                    yield Message("/".join(label for _, label in key).encode(), msgspec.json.encode(message))


def _in_order(file: TickFile) -> bool:
    with closing(FileReplay([file])) as source:
        try:
            while source.next_batch() is not None:
                pass
        except OutOfOrder:
            return False
    return True
