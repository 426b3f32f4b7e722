"""The workers on Kafka: one transactional loop, its state, and the three roles."""
