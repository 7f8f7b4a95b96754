"""What a detector is: the one interface behind the pipeline, and what passes through it.

A detector is told what the timeline accepts and which inputs come, and gives records. It does no
I/O, reads no clock and draws no random number. Only what it is told may decide a record, and never
the moment of a call. That is why a restart, a Kafka worker and a file all give the same records.
tests/core/test_contract.py holds every detector to this.

A detector that waits for time to pass must also handle silence, since many plugs report only
changes. energy.py is a short example of these rules:

- A silence counts only after a `Hold` with `means_unchanged`, and until the next reading or `Gap`.
  Any other silence may be an outage.
- Give the deadline as `due_ms`, and a `Silence` comes at that time or soon after. But in a file or
  a backlog none comes, so check the deadline also at the next reading and at a `Gap`.
- Date the record by the deadline, and not by the `Silence`. A slow device may date its next reading
  a little before that.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any, ClassVar, NamedTuple, Self

from streamseg.core.notices import Notice
from streamseg.core.params import Params

Json = dict[str, Any]  # of JSON types


class Record(ABC):
    """Something that a detector announces. The row of its `kind` in kinds.py says where it goes."""

    __slots__ = ()

    kind: ClassVar[str]

    @abstractmethod
    def to_dict(self) -> Json:
        """The published fields. A stored kind needs `id`, `meter`, `type` and an ISO `time`."""


Records = Sequence[Record]


@dataclass(frozen=True, slots=True)
class Handover(Record):
    """An input for another meter. Whoever drives the pipelines gives it, and publishes nothing."""

    kind: ClassVar[str] = "handover"

    to_meter: str
    given: "Input"

    def to_dict(self) -> Json:
        return {}


def record_id(stream_id: str, content: tuple[object, ...]) -> str:
    """A record's id. It hashes the content, so it stays unique when a backup is restored."""
    return blake2b(repr((stream_id, content)).encode(), digest_size=16).hexdigest()


@dataclass(frozen=True, slots=True)
class Input:
    """Something that reaches a meter and is no reading, such as a command.

    The daemon journals it among the readings, under the names of its class and its fields. So those
    names never change, and a field that is added later needs a default.
    """

    @property
    def is_demand(self) -> bool:
        """Whether it starts its detector, if that is one on demand."""
        return True


@dataclass(frozen=True, slots=True)
class Created(Input):
    """The daemon has made this meter."""

    time_s: float


@dataclass(frozen=True, slots=True)
class RestoredFromBackup(Input):
    """The state is an old copy, so subscribers may have heard of later things than it knows."""

    time_s: float


@dataclass(frozen=True, slots=True)
class Rewind(Input):
    """The stream ends here, and the next reading may have any time, as after a clock's step."""


@dataclass(frozen=True, slots=True)
class AssumeUnchanged(Input):
    """Whether the power is taken to stay as it was in the present gap (see feeds/outages.py)."""

    is_assumed: bool


@dataclass(frozen=True, slots=True)
class Switch(Input):
    """Whether records of this kind are wanted. A detector may ignore it, as they are dropped."""

    kind: str
    is_on: bool


class Context(NamedTuple):
    """What a detector is made with."""

    meter: str
    stream_id: str  # for `record_id`; it is new whenever a meter starts afresh
    params: Params  # those with which a new meter starts
    is_late: bool  # the meter has had readings, of which this detector will not be told
    find: Callable[[type[Any]], Any]  # gives a detector that stands before this one, to be read


class Detector(ABC):
    """The base of all detectors. Times are whole milliseconds, and powers whole milliwatts."""

    __slots__ = ()

    name: ClassVar[str]  # its state is saved under this
    inputs: ClassVar[tuple[type[Input], ...]] = ()  # its own, beyond those in this file
    # Whether it starts only with the first of its own inputs, so that other meters pay nothing.
    is_on_demand: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def start(cls, context: Context) -> Self:
        """Make a detector that has seen nothing yet."""

    @classmethod
    @abstractmethod
    def restore(cls, context: Context, saved: Json) -> Self:
        """Make a detector that goes on exactly as the saved one would have."""

    @abstractmethod
    def save(self) -> Json:
        """Give the whole state, of a bounded size. Every later release must restore it."""

    @abstractmethod
    def reading(self, time_ms: int, power_mw: int) -> Records:
        """Take a raw reading. Times rise, except that the first after a gap may be any."""

    def repeat(self, count: int, known_ms: int) -> Records:
        """The last reading lasted for `count` more samples. It matters only if samples count."""
        return ()

    def follow(self, notice: Notice) -> Records:
        """Take what else the timeline says, such as a `Hold`, a `Silence` or a `Gap`."""
        return ()

    def overhear(self, records: Records) -> None:
        """Take the records that the pipeline has just decided. Only one on demand is given them.

        Whether this comes before or after a reading of the same time depends on who drives the
        pipeline. So keep them, and act once the time at which they were decided has passed.
        """
        return

    def take(self, given: Input, last_ms: int) -> Records:
        """Take an input. Every detector is given each one, and passes over those of others.

        `last_ms` is the time of the last accepted reading. A newer one may still wait in the
        timeline, so an input whose moment matters must carry its own time.
        """
        return ()

    @property
    def due_ms(self) -> int | None:
        """The time at which it next wants to be told of a `Silence`, if no reading comes."""
        return None

    def current(self, kind: str) -> Json:
        """Give this detector's fields in the message of a retained kind."""
        return {}
