"""What input may not exceed. Each is far above what real logs hold."""

RECORD_BYTES = 4 << 20
FIELD_BYTES = 64 << 10
NAME_BYTES = 512  # a user or an action
COUNT = 10**9
SIZE = 10**15
CSV_RECORD_LINES = 200  # that one quoted field may span
TITLE_LINES = 30  # above a table's header
COLUMNS = 5_000
ENVELOPES = 4  # wrappers around wrappers
KEPT_BYTES = 64 << 10  # of a rejected record, so that the reject itself fits in a Kafka message
BATCH_RECORDS = 1 << 17  # that are read at once, and that one wrapper may hold
UNREADABLE_RECORDS = 100_000  # in a row, after which the rest of a file is given up
ANSWER_BYTES = 100 << 20  # a query's answer, which is decoded whole. Log Analytics gives at most 64 MB

CONTAINERS = 4  # archives and compression around one another
MEMBERS = 200_000  # files in an archive, with those of the archives in it
# A file may unpack to UNPACKED_BYTES + EXPANSION × its size. Logs shrink 5 to 100 times.
UNPACKED_BYTES = 256 << 20
EXPANSION = 250
SHEET_ROWS = 1 << 20  # Excel's own limit
WORKBOOK_BYTES = 128 << 20  # of its parts other than the sheets, which are held in memory

DIRECTORY_BYTES = 256 << 20
DIRECTORY_LINES = 2_000_000
