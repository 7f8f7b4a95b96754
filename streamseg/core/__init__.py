"""The engine. Standard library only: no I/O, no clock, no randomness."""
