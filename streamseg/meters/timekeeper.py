"""Gives each reading its time, and each silence its meaning.

The rules are in `feeds/meter_clock.py` and `feeds/outages.py`. This module knows what they need to
be told: when we were listening, what the broker kept meanwhile, and what has to be saved.
"""

import logging
import time
from collections import Counter
from dataclasses import replace

from streamseg.core.detector import AssumeUnchanged, Rewind
from streamseg.feeds.messages import PowerReport
from streamseg.feeds.meter_clock import Timed
from streamseg.feeds.outages import SHORT_S, Outage
from streamseg.meters.meter import Meter
from streamseg.meters.registry import Registry
from streamseg.store import journal
from streamseg.store.database import LISTENED_KEY, Database

log = logging.getLogger(__name__)

_SAVE_EVERY_S = 60.0  # after a crash, up to this much listening counts as outage
_SOONEST_S = 3.0  # a pipeline acts on no shorter silence, which spares most meters the question
_QUIET_S = 1.0  # a pause this long ends the backlog that follows an outage
_LONGEST_BACKLOG_S = 120.0  # for fleets that never pause
_CLOCK_JUMP_S = 7 * 86_400.0  # a shorter one may be a backlog that the device kept


class Timekeeper:
    """Times readings and judges outages. `now_s` is wall time, and `listened_s` listening time."""

    def __init__(self, registry: Registry, database: Database) -> None:
        self._registry = registry
        self._database = database
        self._until_s = database.listened_until_s()  # the last sign that we listened
        self._saved_s = time.monotonic()
        self._outages: dict[Meter, Outage] = {}  # those that are not yet judged
        self._in_backlog = False
        self._queued_from_s: float | None = None
        # In listening time: the end of the last outage, the last reading, and the last survey.
        self._returned_s = self._heard_s = self._surveyed_s = 0.0
        self.distrusted_times = 0
        self.drops: Counter[str] = Counter()

    def take(
        self, meter: Meter, reading: PowerReport, qos: int, now_s: float, listened_s: float
    ) -> None:
        self._note_listening(now_s, listened_s)
        self._heard_s = listened_s
        registry, timing = self._registry, meter.timing
        if timing.clock.is_set_back(now_s):
            self._rewind(meter, now_s)
        clock, outage = timing.clock, self._outages.get(meter) if self._outages else None
        queued = outage is not None and qos > 0 and self._in_backlog
        fault, lessons, before_s = clock.describe_fault(), clock.lessons, clock.newest_s
        placed = clock.place(reading.time_s, reading.power_w, now_s, queued, self.drops)
        if clock.lessons != lessons or qos != timing.qos:
            timing.set_qos(qos)
            registry.save_with_next_commit(meter)
        if clock.fault and reading.time_s is not None:
            self.distrusted_times += 1
            if (described := clock.describe_fault()) != fault:
                log.warning("the clock of %r %s", meter.name, described)
        if outage and placed:
            del self._outages[meter]
            if _is_gap(meter, outage, placed[0], queued):
                self._begin_gap(meter, min(outage.began_s, placed[0][0] - 0.001))
        if placed and placed[0][0] > max(before_s + _CLOCK_JUMP_S, now_s - SHORT_S):
            self._skip_clock_jump(meter, placed[0][0], listened_s)
        meter.note_arrival(listened_s, now_s)
        for time_s, power_w in placed:
            registry.take(meter, time_s, power_w)

    def take_offline(self, meter: Meter, stamp_s: float | None, listened_s: float) -> None:
        time_s = None if stamp_s is None else meter.timing.clock.time_of(stamp_s, time.time())
        if time_s is not None and time_s < (meter.last_time_s or 0):
            self.drops["backward"] += 1
            return
        meter.note_offline()
        outage = self._outages.pop(meter, None)
        if outage and (outage.is_lost or time_s is None):
            time_s = min(outage.began_s, time_s or outage.began_s)
        self._begin_gap(meter, time_s or _heard_until_s(meter, listened_s))

    def take_unsubscribed(self, meter: Meter) -> None:
        """Begin a gap for a meter that no source reads any more, since its silence says nothing."""
        self._begin_gap(meter, meter.last_time_s or 0)

    def reconnected(self, resumed: bool, listened_s: float) -> None:
        """Open an outage for each meter. If `resumed`, the broker has queued what came at QoS 1."""
        now_s = time.time()
        earlier, self._outages = self._outages, {}
        # We lost the connection, or this machine was off, as in a power cut.
        broker_may_have_stopped = listened_s > 0 or time.monotonic() < now_s - self._until_s
        for meter in self._registry:
            if meter.pipeline.idle_due_s is None:  # no silence could mean anything
                continue
            timing = meter.timing
            began_s = max(self._until_s, timing.clock.arrived_s)
            is_lost = not resumed or (None if timing.qos is None else timing.qos == 0)
            outage = Outage.of(meter.timeline, began_s - timing.clock.arrived_s, 0.0, is_lost)
            if (unjudged := earlier.get(meter)) and unjudged.is_lost is not False:
                outage = replace(unjudged, is_lost=is_lost or unjudged.is_lost)
            outage = replace(outage, length_s=outage.length_s + now_s - began_s)
            if broker_may_have_stopped and timing.clock.in_use == "arrival":
                outage = outage.if_broker_was_down()
            self._outages[meter] = outage
        has_queue = resumed and 0 < self._until_s < now_s - SHORT_S
        self._queued_from_s = self._until_s if has_queue else None
        self._until_s, self._in_backlog = now_s, True
        self._returned_s = self._heard_s = self._surveyed_s = listened_s
        self._judge_outages(listened_s)

    def survey(self, listened_s: float) -> None:
        """Act on the silences that have grown long enough."""
        if listened_s > self._surveyed_s:
            self._surveyed_s = listened_s
            self._note_listening(time.time(), listened_s)
        self._judge_outages(listened_s)
        for meter in self._registry:
            silent_s = listened_s - meter.heard_s
            if silent_s >= min(meter.info.gap_after_s or _SOONEST_S, _SOONEST_S):
                due_s = meter.pipeline.idle_due_s
                if due_s is not None and silent_s >= due_s and not self._may_be_in_gap(meter):
                    self._registry.take(meter, silent_s, journal.IDLE)
        if time.monotonic() - self._saved_s >= _SAVE_EVERY_S:
            self.save()

    @property
    def backlog_from_s(self) -> float | None:
        """When the outage began, while the broker may still be sending what it queued in it."""
        return self._queued_from_s if self._in_backlog else None

    def present_s(self, meter: Meter, listened_s: float, *, queued: bool) -> float | None:
        """The time on a meter's clock at which a message was sent, if its readings show that.

        The broker keeps a `queued` message in order with the readings, so a regular feed dates it.
        """
        outage = self._outages.get(meter)
        if queued:
            is_shown = not (meter.timeline.reports_changes() or (outage and outage.is_lost))
        else:
            is_shown = meter.readings > 0 and not outage
        return _heard_until_s(meter, listened_s) if is_shown else None

    def save(self) -> None:
        """Have the next commit say until when we listened, unless an outage would be forgotten."""
        self._saved_s, until = time.monotonic(), repr(self._until_s)
        is_open = any(outage.is_lost for outage in self._outages.values())
        if not is_open and until != self._database.get(LISTENED_KEY):
            self._database.put(LISTENED_KEY, until)

    def _note_listening(self, now_s: float, listened_s: float) -> None:
        """Note that we are listening. A long time since the last such note was an outage."""
        if now_s - self._until_s > SHORT_S:  # suspended or stopped, or our clock was set forward
            self.reconnected(True, listened_s)
        self._until_s = now_s

    def _judge_outages(self, listened_s: float) -> None:
        """Close the outages that need no further reading, or have waited for one long enough."""
        waited_s = listened_s - self._returned_s
        if listened_s - self._heard_s > _QUIET_S or waited_s > _LONGEST_BACKLOG_S:
            self._in_backlog = False
        for meter, outage in list(self._outages.items()):
            if self._registry.find(meter.name) is not meter:  # it has been forgotten
                del self._outages[meter]
            elif outage.is_lost and waited_s >= outage.patience_s:
                self._begin_gap(meter, outage.began_s, wait_goes_on=outage.lets_wait_go_on)
                self._close_outage(meter)
            elif outage.is_lost is False and not self._in_backlog:
                self._close_outage(meter)

    def _may_be_in_gap(self, meter: Meter) -> bool:
        """Whether its outage may yet prove a gap, so that its silence must not count."""
        outage = self._outages.get(meter)
        return bool(outage and outage.is_lost and not (outage.is_still and outage.lets_wait_go_on))

    def _close_outage(self, meter: Meter) -> None:
        """End an outage. A change-only feed's silence then counts from its last reading again."""
        outage = self._outages.pop(meter)
        if outage.reports_changes:
            silent_s = max(outage.silent_s + outage.length_s, 0.0)
            meter.note_silence(self._returned_s - silent_s)

    def _skip_clock_jump(self, meter: Meter, time_s: float, listened_s: float) -> None:
        """Make a gap of the time that a device's clock skips when it is put right."""
        skipped_s = time_s - _heard_until_s(meter, listened_s)
        if skipped_s > _CLOCK_JUMP_S and meter.readings:
            self._begin_gap(meter, time_s - skipped_s)

    def _begin_gap(self, meter: Meter, time_s: float, *, wait_goes_on: bool = False) -> None:
        if meter.timeline.is_heard():
            self._registry.take(meter, time_s, journal.UNAVAILABLE)
        if wait_goes_on or meter.pipeline.idle_due_s is not None:  # else nothing waits in this gap
            self._registry.give(meter, AssumeUnchanged(wait_goes_on))

    def _rewind(self, meter: Meter, now_s: float) -> None:
        back_s = meter.timing.clock.newest_s - now_s
        log.warning("our clock went back by %.0f s: %r restarts there", back_s, meter.name)
        self._outages.pop(meter, None)
        meter.timing.restart_clock()
        self._registry.give(meter, Rewind())
        self._registry.changed(meter)


def _heard_until_s(meter: Meter, listened_s: float) -> float:
    """The present, on the meter's own clock."""
    return meter.timeline.newest_ms() / 1000 + listened_s - meter.heard_s


def _is_gap(meter: Meter, outage: Outage, first: Timed, queued: bool) -> bool:
    """Whether an outage was a gap, to judge by the first reading after it."""
    if outage.is_lost or meter.timing.qos == 0:
        return outage.hides_a_change(*first, meter.effective_params.delta or 0)
    by_arrival = meter.timing.clock.unstamped > 0 and first[0] > outage.last_s + SHORT_S
    return queued and by_arrival and not outage.is_short
