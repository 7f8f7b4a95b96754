"""Home Assistant's statestream, in which a value comes before the attributes that explain it.

For each change Home Assistant publishes the state, and then each attribute on a topic of its own.
Two of them matter: the unit, and the mark that our own entities carry, which comes before the
unit. So where the meaning of a value is in doubt, it waits until the unit has followed:

- the sensor's unit has never been heard;
- the sensor was unavailable, when it has a unit but no mark;
- the value has jumped as far as a change between W and kW would make it.

Attributes may be switched off altogether. The wait then runs out, once for each sensor.
A value that waits is only in memory, so it is lost if the daemon stops meanwhile.
"""

import re
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field

from streamseg.feeds.devices.known_meters import MAX_REMEMBERED, Device
from streamseg.feeds.devices.payloads import NUMBER, to_word
from streamseg.feeds.devices.source import TopicMatch
from streamseg.feeds.messages import BadPayloadError, Decoded, Ignored, PowerReport

UNIT_WAIT_S = 5.0

_MAX_WAITING = 100  # values of one sensor; one more ends the wait
_MAX_UNIT_LENGTH = 20
_UNIT_JUMP = 100.0  # a tenth of the factor between two units, as the load may change too
_PROMPT_S = 0.5  # after a wait this short, the time of the release will do for the arrival's

# Home Assistant names an entity after its device and itself, and numbers the names that clash.
_OWN_NAME = re.compile(r"(.+?)_(level|last_step|last_cycle_[a-z]+|expected_end|programme)(_\d+)?")

ReadState = Callable[[bytes, bool, float, str | None], list[Decoded]]  # the last is the unit


def is_named_as_ours(sensor: str) -> bool:
    return _OWN_NAME.fullmatch(sensor) is not None


@dataclass(slots=True)
class _Sensor:
    unit: str | None = None
    is_marked: bool = False
    has_waited: bool = False
    was_unavailable: bool = False
    last_value: float = 0.0
    waiting: list[tuple[ReadState, bytes, float]] = field(default_factory=list)

    def is_in_doubt(self, value: float) -> bool:
        if self.unit is None:
            return not self.has_waited
        low, high = sorted((abs(value), abs(self.last_value)))
        return self.was_unavailable or 0 < low * _UNIT_JUMP <= high


class Statestream:
    def __init__(self, waits: bool) -> None:
        self._waits = waits
        self._sensors: OrderedDict[Device, _Sensor] = OrderedDict()
        self._deadlines_s: dict[Device, float] = {}  # of the sensors whose values wait

    def state(
        self, match: TopicMatch, read: ReadState, payload: bytes, retained: bool, now_s: float
    ) -> list[Decoded]:
        device, sensor = match.device, self._sensor(match.device)
        if sensor.is_marked or (not match.is_exact and self._has_our_names(device)):
            return [_own_entity(match.name)]
        word = to_word(payload)
        sensor.was_unavailable |= word == "unavailable"
        if retained:
            return read(payload, retained, now_s, sensor.unit)
        if NUMBER.fullmatch(word):
            must_wait = self._waits and (sensor.waiting or sensor.is_in_doubt(float(word)))
            sensor.last_value = float(word)
            if must_wait and len(sensor.waiting) < _MAX_WAITING:
                sensor.waiting.append((read, payload, now_s))
                self._deadlines_s.setdefault(device, now_s + UNIT_WAIT_S)
                return [Ignored(match.name, "waiting", "waiting for the unit")]
        return [*self._release(device, now_s), *read(payload, retained, now_s, sensor.unit)]

    def unit(
        self, match: TopicMatch, payload: bytes, retained: bool, now_s: float
    ) -> list[Decoded]:
        self._sensor(match.device).unit = to_word(payload)[:_MAX_UNIT_LENGTH] or None
        released = self._release(match.device, now_s)
        return released or [Ignored(match.name, "other_topic", "only giving the unit")]

    def mark(
        self, match: TopicMatch, payload: bytes, retained: bool, now_s: float
    ) -> list[Decoded]:
        sensor = self._sensor(match.device)
        sensor.is_marked = bool(payload)  # an empty one clears what the broker retained
        sensor.waiting.clear()
        self._deadlines_s.pop(match.device, None)
        return [_own_entity(match.name)]

    def overdue(self, now_s: float) -> list[Decoded]:
        """Release the values whose unit has not come in time."""
        late = [
            device
            for device, deadline_s in self._deadlines_s.items()
            if not 0 < deadline_s - now_s <= UNIT_WAIT_S  # the clock may have been set back
        ]
        return [outcome for device in late for outcome in self._release(device, now_s)]

    def _release(self, device: Device, now_s: float) -> list[Decoded]:
        if self._deadlines_s.pop(device, None) is None:
            return []
        sensor = self._sensors[device]
        waiting, sensor.waiting = sensor.waiting, []
        sensor.has_waited, sensor.was_unavailable = True, False
        outcomes: list[Decoded] = []
        for read, payload, arrival_s in waiting:
            try:
                for each in read(payload, False, arrival_s, sensor.unit):
                    if isinstance(each, PowerReport) and now_s - arrival_s > _PROMPT_S:
                        each = each._replace(time_s=arrival_s)
                    outcomes.append(each)
            except BadPayloadError as error:
                outcomes.append(Ignored(error.device, error.reason, str(error), True))
        return outcomes

    def _has_our_names(self, device: Device) -> bool:
        """Whether an unmarked entity is ours by its name, and by a Last step sensor beside it."""
        named = _OWN_NAME.fullmatch(device.name)
        if not named:
            return False
        siblings = (f"{named[1]}_last_step{number}" for number in ("", named[3] or ""))
        return any(device._replace(name=name) in self._sensors for name in siblings)

    def _sensor(self, device: Device) -> _Sensor:
        if (sensor := self._sensors.get(device)) is None:
            sensor = self._sensors[device] = _Sensor()
            if len(self._sensors) > MAX_REMEMBERED:
                oldest, _ = self._sensors.popitem(last=False)
                self._deadlines_s.pop(oldest, None)
        return sensor


def _own_entity(name: str) -> Ignored:
    return Ignored(name, "own_entity", "from one of streamseg's own entities")
