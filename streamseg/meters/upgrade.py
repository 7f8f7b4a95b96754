"""Takes over a meter whose checkpoint was made by an engine with other rules.

After a crash, the journal holds readings beyond the checkpoint, and the events that they decided
are stored and may be published. Replaying them gives the same events only under the same rules. So
here the stored events are the truth:

1. The entries up to the last stored event are replayed, and what they decide is thrown away.
2. The engine adopts that event: its `seq`, its state and its level.
3. The later entries gave no event under the old rules. Whatever they decide now is news.

The caller commits that news together with a new checkpoint, so all this happens once.
"""

from collections.abc import Sequence
from typing import Any

from streamseg.core.events import Event
from streamseg.core.times import parse_time
from streamseg.meters.meter import Meter
from streamseg.store import events, journal
from streamseg.store.database import Database

_ROUNDING_S = 0.001  # of an event's times


def take_over(
    database: Database, meter: Meter, saved_format: int, entries: Sequence[float]
) -> list[Event]:
    """`entries` are the journal's times and watts in turn. Gives the events that are news."""
    saved_state = meter.info.state
    saved_seq = saved_state.seq if saved_state else 0
    told = [_as_event(fields) for fields in events.from_seq(database, meter.id, saved_seq)]
    pairs = list(zip(entries[::2], entries[1::2], strict=True))
    decided_count = 0
    if told and told[-1].seq > saved_seq:
        decided_count = _count_until(pairs, told[-1].detected_at_s)
        for time_s, power_w in pairs[:decided_count]:
            meter.apply_again(time_s, power_w)
        # A silence may have decided it, and in a backlog only the next reading shows that silence.
        silent_s = told[-1].detected_at_s - (meter.last_time_s or 0) + _ROUNDING_S
        meter.apply_again(silent_s, journal.IDLE)
        meter.adopt(saved_state, told)
    elif told and saved_format == 1:
        meter.adopt_level(told[-1])  # that format did not keep it
    return [event for pair in pairs[decided_count:] for event in meter.apply_again(*pair)]


def _count_until(pairs: Sequence[tuple[float, float]], until_s: float) -> int:
    """The entries up to the last reading by that time, and the silence after it.

    They are searched from the end, since a reading with a wild time may lie among them.
    """
    count = len(pairs)
    for index in reversed(range(len(pairs))):
        time_s, power_w = pairs[index]
        if power_w != journal.IDLE:
            if time_s <= until_s + _ROUNDING_S:
                break
            count = index
    return count


def _as_event(fields: dict[str, Any]) -> Event:
    """Release 1.0 had no drifts, and so no `cause`."""
    return Event(
        **{name: fields[name] for name in ("id", "meter", "seq", "type", "power_w", "step_w")},
        time_s=parse_time(fields["time"]),
        detected_at_s=parse_time(fields["detected_at"]),
        params_version=fields["params_version"],
        previous=None,
        held=False,
        cause=fields.get("cause", None if fields["step_w"] is None else "step"),
    )
