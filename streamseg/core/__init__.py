"""The pipeline and its detectors. Standard library only: no I/O, no clock, no randomness."""
