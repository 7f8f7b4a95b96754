"""Moved to parser.py."""

from streamseg.cli.parser import bounded, stored_number

__all__ = ["bounded", "stored_number"]
