"""The compacted topic that holds workers' state: making it, checking it, and reading it."""

import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.errors import KafkaError, KafkaTimeoutError, TopicAlreadyExistsError
from kafka.structs import TopicPartition

from ...config.errors import InputError, quoted
from ...config.sources import KafkaTopic
from .client import TIMEOUT_MS, connect

# Only closed segments are compacted, so they are kept small.
CONFIGS = {"cleanup.policy": "compact", "segment.bytes": str(64 << 20), "min.cleanable.dirty.ratio": "0.1"}
LARGEST_CHUNK = 900_000
PATIENCE = 90.0  # seconds without progress: longer than another's open transaction can last


@dataclass(frozen=True)
class StateTopic:
    """Partition 0 is for what all workers must agree on. The others, if there are any, are for snapshots."""

    cluster: KafkaTopic
    name: str
    partitions: int
    chunk: int  # bytes of a snapshot in one message
    inputs: Sequence[TopicPartition]  # as they were at the start

    @classmethod
    def prepared(cls, cluster: KafkaTopic, name: str, input_topics: Sequence[str]) -> "StateTopic":
        """It is made if it is missing. Raises `KafkaError` for what may pass."""
        admin: Any = connect(KafkaAdminClient, cluster)
        with closing(admin):
            existing = admin.list_topics()
            if missing := [topic for topic in input_topics if topic not in existing]:
                raise KafkaError(f"the topic {missing[0]!r} does not exist, or may not be read")
            inputs = [TopicPartition(topic, n) for topic in input_topics for n in range(_count(admin, topic))]
            if name not in existing:
                with suppress(TopicAlreadyExistsError):  # another worker was faster
                    admin.create_topics(
                        {name: {"num_partitions": len(inputs) + 1, "configs": CONFIGS}},
                        wait_for_metadata=True,
                    )
            described = admin.describe_configs(
                [ConfigResource(ConfigResourceType.TOPIC, name)], config_filter="all"
            )
            configs = {key: config["value"] for key, config in described["topic"][name].items()}
            if not configs:  # the client hides the broker's error
                raise KafkaError(f"the settings of {name!r} cannot be read. That needs DescribeConfigs")
            if (policy := configs.get("cleanup.policy")) != "compact":
                raise InputError(
                    f"state.topic: {quoted(name)} is not compacted: its cleanup.policy is {policy!r}, "
                    "so the broker would delete the state in time. Set that to 'compact', or name a new one."
                )
            largest = int(configs.get("max.message.bytes") or 1 << 20)
            return cls(cluster, name, _count(admin, name), min(largest * 9 // 10, LARGEST_CHUNK), inputs)

    def places(self, key: TopicPartition) -> list[int]:
        """Where an input partition's snapshot belongs, and then where else it may be from earlier."""
        usual = (
            0
            if self.partitions == 1
            else 1 + (zlib.crc32(key.topic.encode()) + key.partition) % (self.partitions - 1)
        )
        return [usual, *(number for number in range(self.partitions) if number != usual)]

    def require_sole_store(self, group: str, key: TopicPartition) -> None:
        """A group's offsets are committed with its state topic's name. Two would not fence each other."""
        admin: Any = connect(KafkaAdminClient, self.cluster)
        with closing(admin):
            committed = admin.list_group_offsets({group: [key]})[group].get(key)
        if committed and committed.metadata and committed.metadata != self.name:
            raise InputError(
                f"state.topic: the group {quoted(group)} keeps its state in {quoted(committed.metadata)}, "
                f"and not in {quoted(self.name)}. Name that topic, or to start afresh a new group too."
            )

    def consumer(self, committed: bool) -> Any:
        level = "read_committed" if committed else "read_uncommitted"
        return connect(
            KafkaConsumer,
            self.cluster,
            isolation_level=level,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=50,
        )

    def end(self, uncommitted: Any, number: int) -> int:
        """Past open transactions too. One that is committed may lie behind another that is still open."""
        key = TopicPartition(self.name, number)
        return uncommitted.end_offsets([key], TIMEOUT_MS)[key]

    def read(self, consumer: Any, number: int, start: int, end: int) -> Iterator[Any]:
        key, moved_at = TopicPartition(self.name, number), time.monotonic()
        consumer.assign([key])
        consumer.seek(key, start)
        while start < end:
            yield from (message for message in consumer.poll(50).get(key, ()) if message.offset < end)
            if (reached := consumer.position(key, TIMEOUT_MS) or 0) > start:
                start, moved_at = reached, time.monotonic()
            elif time.monotonic() - moved_at > PATIENCE:
                raise KafkaTimeoutError(f"{self.name}/{number} cannot be read to its end")


def _count(admin: Any, topic: str) -> int:
    if not (count := len(admin.describe_topics([topic])[0]["partitions"])):
        raise KafkaError(f"the topic {topic!r} has no partitions yet")
    return count
