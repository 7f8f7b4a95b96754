"""What the timeline tells the later stages. `known_ms` is the time by which a thing was known."""

from typing import NamedTuple


class Accepted(NamedTuple):
    """A reading that is in order."""

    time_ms: int
    power_mw: int


class Repeat(NamedTuple):
    """The last reading lasted for this many more samples."""

    samples: int
    known_ms: int


class Flush(NamedTuple):
    """Decide the waiting samples as if the last went on; later ones come at `period_ms`."""

    known_ms: int
    period_ms: int


class Pause(NamedTuple):
    """A feed that may report only changes has been silent for `PAUSE_MS`, so nothing changed."""

    known_ms: int


class Hold(NamedTuple):
    """The last reading still stands: after `HOLD_MS`, and again after `LONG_HOLD_MS`."""

    known_ms: int
    means_unchanged: bool  # the feed is of the kind that is silent while nothing changes


class Gap(NamedTuple):
    """The last reading lasted until `time_ms`, and nothing is known from then on."""

    time_ms: int
    known_ms: int


class Silence(NamedTuple):
    """No reading has come up to this time. When it is told depends on who drives the pipeline.

    So a detector must decide the same if it learns of the silence only by the next reading.
    """

    until_ms: int


Notice = Accepted | Repeat | Pause | Flush | Hold | Gap | Silence
