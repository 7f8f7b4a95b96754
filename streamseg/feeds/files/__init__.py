"""Readings, labels and settings from files as people save them.

`text.py` opens a file, and `table.py` makes named columns of it. `readings.py` then chooses the
columns and parses the rows, and `labels.py` does the same for labels.
"""

from streamseg.feeds.files.text import read_text

__all__ = ["read_text"]
