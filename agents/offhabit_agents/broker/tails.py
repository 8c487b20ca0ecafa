"""Whether a partition still holds what a commit speaks of.

A running consumer notices that a partition has lost its tail. One that starts from a commit does not, once the
partition has grown past that offset again, and would skip the records that took the lost ones' place.
"""

from contextlib import closing

from confluent_kafka import KafkaError, KafkaException, TopicPartition

from offhabit.settings import Settings
from offhabit_agents.broker.connection import REQUEST_SECONDS
from offhabit_agents.broker.reading import open_reader


def was_replaced(settings: Settings, committed: TopicPartition) -> bool:
    """The last record that was read must lie between the partition's ends."""
    last = {(committed.topic, committed.partition): committed.offset - 1}
    with closing(open_reader(settings, last, "ingest", uncommitted=True)) as consumer:
        record = consumer.poll(REQUEST_SECONDS)
        error = KafkaError(KafkaError._TIMED_OUT) if record is None else record.error()
        if error and error.code() != KafkaError._PARTITION_EOF:
            raise KafkaException(error)
        # A transaction's marker, or a record that compaction took, shows nothing.
        if record is None or error or record.offset() != committed.offset - 1:
            return False
        return bool(record.leader_epoch() != committed.leader_epoch)
