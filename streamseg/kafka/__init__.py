"""The pipelines in a Kafka worker, on Quix Streams."""
