"""A toy detector, which announces each new highest reading: one class, and one row for KINDS."""

from dataclasses import dataclass

from streamseg.core.detector import Detector, Input, Record, record_id
from streamseg.core.kinds import Entity, Kind, Stored
from streamseg.core.times import format_time

# Gives a process the row before it starts.
INSTALL = "import streamseg.core.kinds as k, tests.support.toy as t; k.KINDS['peak'] = t.ROW"


@dataclass(frozen=True)
class ForgetPeak(Input):
    to_w: float = 0.0


@dataclass(frozen=True)
class Peak(Record):
    kind = "peak"

    id: str
    meter: str
    time_ms: int
    power_mw: int

    def to_dict(self):
        fields = {"id": self.id, "meter": self.meter, "type": "new"}
        return fields | {"time": format_time(self.time_ms / 1000), "power_w": self.power_mw / 1000}


@dataclass
class Peaks(Detector):
    name = "peaks"
    inputs = (ForgetPeak,)

    meter: str
    stream_id: str
    highest_mw: int = 0

    @classmethod
    def start(cls, context):
        return cls(context.meter, context.stream_id)

    @classmethod
    def restore(cls, context, saved):
        return cls(context.meter, context.stream_id, saved["highest"])

    def save(self):
        return {"highest": self.highest_mw}

    def reading(self, time_ms, power_mw):
        if power_mw <= self.highest_mw:
            return ()
        self.highest_mw, content = power_mw, (self.meter, time_ms, power_mw)
        return [Peak(record_id(self.stream_id, content), *content)]

    def take(self, given, last_ms):
        if isinstance(given, ForgetPeak):
            self.highest_mw = round(given.to_w * 1000)
        return ()


ROW = Kind(
    Peaks,
    Stored("peaks", "peaks", types=("new",), columns=("meter", "time", "power_w")),
    entities=(Entity("peak", "event", "Peak", options={"event_types": ["new"]}),),
)
