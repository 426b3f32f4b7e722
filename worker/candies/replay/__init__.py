"""The detector and the adapter on a file, with no Kafka."""
