"""A stage's state in its RocksDB table and its changelog topic."""
