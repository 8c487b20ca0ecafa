"""Bytes to records: archives, encodings, framing, tables and times."""
