"""SQLite: the meters, their readings and records, the outbox, labels and parameter versions."""
