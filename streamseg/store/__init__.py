"""SQLite: engine state, history, outbox, labels and parameter versions."""
