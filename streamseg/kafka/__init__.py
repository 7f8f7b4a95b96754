"""The engine as a Kafka worker, on Quix Streams."""
