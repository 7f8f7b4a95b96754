"""Readings, labels and settings from files as people save them."""

from streamseg.feeds.files.encoding import read_text

__all__ = ["read_text"]
