"""What the meters have to tell subscribers. It may be published only once it is committed."""

from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec import Struct

from streamseg.core.detector import Json
from streamseg.core.kinds import retained_kinds
from streamseg.meters.meter import Meter

CommandResult = Struct | Json


class OutboxEntry(NamedTuple):
    row_id: int  # in the database, which holds the payload
    meter: str
    kind: str
    decided_s: float  # monotonic


class Response(NamedTuple):
    """The answer to a command. A retune that came to nothing has both a result and an error."""

    meter: str
    command: str
    result: CommandResult | None = None
    error: str | None = None


@dataclass
class News:
    """The dictionaries stand for ordered sets. Loads' devices are also created and forgotten."""

    records: list[OutboxEntry] = field(default_factory=list)
    retained: dict[tuple[Meter, str], None] = field(default_factory=dict)  # with the kind
    added: dict[Meter, None] = field(default_factory=dict)  # to be announced as devices
    first_read: list[str] = field(default_factory=list)  # those of `added` that had no device yet
    created: list[str] = field(default_factory=list)  # by a reading, or by a command ahead of one
    forgotten: list[str] = field(default_factory=list)
    responses: list[Response] = field(default_factory=list)
    renewed: bool = False  # all is being told again, beginning with our own status

    def renew(self, meters: list[Meter]) -> None:
        self.added = {meter: None for meter in meters if meter.has_had_reading}
        self.retained = {(meter, kind): None for kind in retained_kinds() for meter in meters}
        self.renewed = True

    def forget(self, meter: Meter) -> None:
        self.added.pop(meter, None)
        for kind in retained_kinds():
            self.retained.pop((meter, kind), None)
        self.withdraw(meter.name)

    def withdraw(self, device: str) -> None:
        self.created = [name for name in self.created if name != device]
        self.forgotten.append(device)
