"""One input partition's snapshot in the state topic, written in transactions under an id of its own.

Its bytes are cut into the messages `state/TOPIC/PARTITION/N`, and `state/TOPIC/PARTITION` gives their number.
"""

from collections.abc import Iterable
from contextlib import closing, suppress
from typing import Any

from kafka.structs import OffsetAndMetadata, TopicPartition

from ...config.errors import InputError
from .client import TIMEOUT_MS, new_producer
from .message import Message
from .state_topic import StateTopic

FIRST_LOOK = 8  # messages from the end


class PartitionStore:
    """Making one fences every earlier one for the partition: their open transactions are aborted, and their
    later ones fail. After any error it must be closed, and the snapshot read anew."""

    def __init__(self, topic: StateTopic, key: TopicPartition, group: str) -> None:
        self._topic, self._key, self._group = topic, key, group
        self._prefix = f"state/{key.topic}/{key.partition}".encode()
        self._place, self._chunks = topic.places(key)[0], 0
        name = f"tailband-{topic.name}-{key.topic}-{key.partition}"
        self._producer: Any = new_producer(topic.cluster, transactional_id=name)
        try:
            self._producer.init_transactions()
        except Exception:
            self.close()
            raise

    def load(self) -> tuple[bytes | None, range]:
        """The last committed snapshot, and the offsets that the input partition holds."""
        with (
            closing(self._topic.consumer(False)) as uncommitted,
            closing(self._topic.consumer(True)) as consumer,
        ):
            held = range(
                *(
                    ask([self._key], TIMEOUT_MS)[self._key]
                    for ask in (consumer.beginning_offsets, consumer.end_offsets)
                )
            )
            for number in self._topic.places(self._key):
                if (data := self._latest(consumer, number, self._topic.end(uncommitted, number))) is not None:
                    self._place = number
                    return data, held
        return None, held

    def commit(self, snapshot: bytes, offset: int, reports: Iterable[tuple[str, Message]] = ()) -> None:
        """All of it or nothing. It blocks for as long as the broker is away."""
        producer, size = self._producer, self._topic.chunk
        chunks = [snapshot[start : start + size] for start in range(0, len(snapshot), size)]
        state = {
            b"%b/%d" % (self._prefix, at): chunks[at] if at < len(chunks) else None
            for at in range(max(len(chunks), self._chunks))
        }
        state[self._prefix] = b"%d" % len(chunks)
        producer.begin_transaction()
        sent = [
            producer.send(self._topic.name, value, key, partition=self._place) for key, value in state.items()
        ]
        sent += [producer.send(topic, x.value, x.key, x.headers) for topic, x in reports]
        mark = OffsetAndMetadata(offset, self._topic.name, -1)
        producer.send_offsets_to_transaction({self._key: mark}, self._group)
        for each in sent:
            each.get(60)
        producer.commit_transaction()
        self._chunks = len(chunks)

    def close(self) -> None:
        with suppress(Exception):
            self._producer.close(timeout=1)

    def _latest(self, consumer: Any, number: int, end: int) -> bytes | None:
        """From ever further before the end, as older snapshots may not have been compacted away yet."""
        latest: dict[bytes, bytes | None] = {}
        start, length = end, FIRST_LOOK
        while start > 0:
            start, length = max(end - length, 0), 4 * length
            latest = {
                x.key: x.value
                for x in self._topic.read(consumer, number, start, end)
                if x.key == self._prefix or (x.key or b"").startswith(self._prefix + b"/")
            }
            if count := int(latest.get(self._prefix) or 0):
                chunks = [latest.get(b"%b/%d" % (self._prefix, at)) for at in range(count)]
                if all(chunks):
                    self._chunks = count
                    return b"".join(filter(None, chunks))
        if latest.get(self._prefix):
            raise InputError(f"{self._topic.name}: a part of {self._prefix.decode()} has been deleted.")
        return None
