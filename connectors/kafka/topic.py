"""All partitions of a topic as inputs. The position is the truth, whatever the broker has on record."""

from collections.abc import Mapping

import numpy as np

from ...config.sources import KafkaSource
from ..live.decoding import Decoding, as_lot
from ..live.inputs import Health, Lot, Position
from .client import connection_options
from .fetching import MESSAGES_AT_ONCE, Fetcher, Partition


class PartitionInput:
    def __init__(self, name: str, partition: Partition, decoding: Decoding) -> None:
        self._name, self._partition, self._decoding = name, partition, decoding
        self.at_end = False

    def read(self) -> Lot | None:
        partition, offsets, payloads, end = self._partition, [], [], None
        self.at_end = partition.end is not None and partition.next >= partition.end  # before the look
        while partition.waiting and len(offsets) < MESSAGES_AT_ONCE:
            fetched = partition.waiting.popleft()
            offsets, payloads, end = offsets + fetched.offsets, payloads + fetched.payloads, fetched.next
            if not fetched.offsets:  # offsets may start again after this
                break
        if end is None:
            return None

        def advance(offset: int | None) -> None:
            partition.done = end if offset is None else offset

        return as_lot(self._decoding.messages(self._name, payloads, np.array(offsets, np.int64)), advance)


class Topic:
    def __init__(self, source: KafkaSource, decoding: Decoding, position: Position, commits: bool) -> None:
        connection_options(source)  # a missing password or certificate is refused now
        self._source, self._decoding = source, decoding
        self._inputs: dict[Partition, PartitionInput] = {}
        self._fetcher = Fetcher(source, _offsets(position), commits)
        self._fetcher.start()

    def current(self) -> Mapping[str, PartitionInput] | None:
        if not self._fetcher.known:
            return None
        named = {f"{self._source.topic}/{n}": partition for n, partition in self._fetcher.partitions.items()}
        self._inputs = {
            partition: self._inputs.get(partition) or PartitionInput(name, partition, self._decoding)
            for name, partition in named.items()
        }
        return {name: self._inputs[partition] for name, partition in named.items()}

    def position(self) -> Position:
        return {"offsets": {str(number): x.done for number, x in self._fetcher.partitions.items()}}

    def saved(self, position: Position) -> None:
        self._fetcher.to_commit = _offsets(position)

    def health(self) -> Health:
        fetcher = self._fetcher
        lag = sum(max(max(x.end or 0, x.next) - x.done, 0) for x in fetcher.partitions.values())
        return Health(
            fetcher.problem, lag, fetcher.gaps, fetcher.lost, connecting=not (fetcher.failed or fetcher.known)
        )

    def close(self) -> None:
        self._fetcher.stopping.set()
        self._fetcher.join(0 if self._fetcher.problem else 3)


def _offsets(position: Position) -> dict[int, int]:
    return {int(number): offset for number, offset in position.get("offsets", {}).items()}
