"""The detector and its adaptation. Nothing here knows of Kafka, files or the clock."""
