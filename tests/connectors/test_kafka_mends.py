import struct

from kafka import TopicPartition
from kafka.consumer.fetcher import Fetcher, IsolationLevel
from kafka.record import MemoryRecords
from kafka.record.util import calc_crc32c

from tailband.connectors.kafka.mends import read_past_empty_markers


def test_a_marker_that_compaction_has_emptied_is_passed():
    read_past_empty_markers()
    transactional_control = 0x30
    body = struct.pack(">hiqqqhii", transactional_control, 0, -1, 0, 7, 0, -1, 0)
    batch = struct.pack(">qiibI", 5, len(body) + 9, 0, 2, calc_crc32c(body)) + body
    records = Fetcher.PartitionRecords(
        5, TopicPartition("state", 1), MemoryRecords(batch), isolation_level=IsolationLevel.READ_COMMITTED
    )
    assert (records.take(10), records.next_fetch_offset) == ([], 6)
