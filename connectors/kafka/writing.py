"""Messages into a topic."""

from collections.abc import Iterable
from contextlib import suppress

from kafka import KafkaProducer
from kafka.errors import KafkaError

from ...config.sources import KafkaTopic
from .client import describe, new_producer
from .message import Message

UNCONFIRMED = 20_000
FLUSH_SECONDS = 30


class TopicWriter:
    """It connects when it is first needed, and again after a failure."""

    def __init__(self, topic: KafkaTopic) -> None:
        self._topic = topic
        self._producer: KafkaProducer | None = None
        self.confirmed = 0

    def write(self, messages: Iterable[Message]) -> None:
        """Returns when the broker has them all, and raises `OSError` otherwise."""
        try:
            producer = self._producer = self._producer or new_producer(self._topic)
            sent = []
            for message in messages:
                sent.append(producer.send(self._topic.topic, message.value, message.key, message.headers))
                if len(sent) == UNCONFIRMED:
                    self._confirm(producer, sent)
            self._confirm(producer, sent)
        except KafkaError as error:
            self.close()
            raise OSError(describe(error)) from error

    def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            with suppress(Exception):
                producer.close(timeout=1)

    def _confirm(self, producer: KafkaProducer, sent: list) -> None:
        producer.flush(FLUSH_SECONDS)
        for future in sent:
            if not future.succeeded():
                future.get(FLUSH_SECONDS)
            self.confirmed += 1
        sent.clear()
