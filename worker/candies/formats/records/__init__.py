"""Kafka records and log lines as producers send them, decoded into samples."""
