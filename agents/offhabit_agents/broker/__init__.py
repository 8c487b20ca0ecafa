"""Connections, topics, and messages as Kafka records."""
