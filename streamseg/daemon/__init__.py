"""The running process: its loop, delivery, and what operators see of it."""
