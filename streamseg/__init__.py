"""Splits live power readings into steady and transition states.

These names are the whole Python API; the subpackages are internal.
"""

from streamseg.core.errors import StreamsegError
from streamseg.core.events import Event, Segment
from streamseg.core.params import Params
from streamseg.core.segmenter import Segmenter

__all__ = ["Event", "Params", "Segment", "Segmenter", "StreamsegError"]
