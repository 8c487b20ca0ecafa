"""What a record may not exceed. Each is far above what real logs hold."""

RECORD_BYTES = 4 << 20
FIELD_BYTES = 64 << 10
NAME_BYTES = 512  # a user or an action
COUNT = 10**9
SIZE = 10**15
CSV_RECORD_LINES = 200  # that one quoted field may span
TITLE_LINES = 30  # above a table's header
ENVELOPES = 4  # wrappers around wrappers
KEPT_BYTES = 64 << 10  # of a rejected record, so that the reject itself fits in a Kafka message
