"""The public front of the engine: it checks arguments, and joins the timeline to the states."""

from collections import Counter
from collections.abc import Iterable, Iterator
from math import floor
from typing import Any, Self

from streamseg.core.arguments import as_float, as_time_s
from streamseg.core.errors import StreamsegError, quote
from streamseg.core.events import Event, State
from streamseg.core.feed import Feed
from streamseg.core.follower import Follower, tell
from streamseg.core.ledger import Ledger
from streamseg.core.notices import Notice
from streamseg.core.params import Params
from streamseg.core.saved import dump, load
from streamseg.core.states import States
from streamseg.core.thresholds import Thresholds
from streamseg.core.timeline import HOLD_MS, Timeline
from streamseg.core.times import MAX_TIME_S

_MAX_TIME_S = float(MAX_TIME_S)  # floats compare fastest with floats


class Segmenter:
    """Splits one meter's readings into steady and transition states, in constant memory.

    JudgeState is from Zhang, Zhu, Wang, Cheng and Zhang, "BayesSeg: A Bayesian Optimization
    Framework for State Segmentation of Electricity Consumption Time Series".

    >>> segmenter = Segmenter("kettle")
    >>> for second in range(0, 120, 2):
    ...     for event in segmenter.update(second, 2000 if second >= 60 else 0):
    ...         print(event.type, event.cause, event.time_s, event.detected_at_s, event.power_w)
    steady None 0.0 22.0 0.0
    transition step 60.0 64.0 2000.0
    steady step 60.0 64.0 2000.0

    `stream_id` goes into every event's id: give a new one whenever a meter starts afresh.
    Readings that are out of order are counted by reason in `drops`.
    """

    __slots__ = ("_followers", "_samples", "_states", "_timeline", "drops")

    def __init__(
        self,
        meter: str = "meter",
        params: Params | None = None,
        *,
        gap_after_s: float | None = None,
        stream_id: str = "",
    ) -> None:
        if isinstance(meter, Params | dict):
            raise StreamsegError(
                "the first argument is the meter's name: write Segmenter(params=Params(...))"
            )
        params = Params() if params is None else _checked(params)
        self.drops: Counter[str] = Counter()
        self._followers: tuple[Follower, ...] = ()
        self._assemble(Timeline(), States(Thresholds(params), Ledger(meter, stream_id)))
        self.set_gap_after(gap_after_s)

    @property
    def params(self) -> Params:
        """As they were given."""
        return self._states.params

    @property
    def effective_params(self) -> Params:
        """With the calibrated values filled in."""
        return self._states.effective_params

    @property
    def params_version(self) -> int:
        """Rises by one with each `set_params`, and each change that calibration makes."""
        return self._states.params_version

    @property
    def state(self) -> State | None:
        return self._states.state

    @property
    def last_time_s(self) -> float | None:
        """The time of the newest reading."""
        return self._timeline.newest_ms() / 1000 if self._timeline.started else None

    @property
    def idle_due_s(self) -> float | None:
        """The silence at which `idle` is next worth calling, if any."""
        timeline = self._timeline
        due_ms = timeline.idle_due_ms()
        for follower in () if timeline.has_suspect_ahead() else self._followers:
            if (follower_ms := follower.due_ms) is not None:
                silent_ms = follower_ms - timeline.last_ms
                due_ms = silent_ms if due_ms is None else min(due_ms, silent_ms)
        return None if due_ms is None else due_ms / 1000

    def update(self, time_s: float, power_w: float) -> list[Event]:
        """Take one reading; give the events that it decides."""
        if type(time_s) is not float or type(power_w) is not float:
            time_s, power_w = as_time_s(time_s), as_float("power_w", power_w)
        if not (time_s >= 0.0 and time_s < _MAX_TIME_S):
            raise StreamsegError(f"time_s must be in seconds since 1970, not {time_s}")
        if not (power_w > -1e15 and power_w < 1e15):  # its milliwatts must fit 64 bits
            raise StreamsegError(f"power_w must be finite and below 1e15 W, not {power_w}")
        time_ms = floor(time_s * 1000.0 + 0.5)  # twice as fast as round()
        power_mw = floor(power_w * 1000.0 + 0.5)
        repeats = self._timeline.take_if_on_time(time_ms, power_mw)
        if repeats is None:
            return self._follow(self._timeline.update(time_ms, power_mw, self.drops))
        if self._followers:  # quicker than a loop over none
            for follower in self._followers:
                follower.reading(time_ms, power_mw)
        events = self._states.repeat(repeats, time_ms) if repeats else []
        if self._samples.add(time_ms, power_mw):
            events += self._states.advance(time_ms)
        return events

    def idle(self, silent_s: float) -> list[Event]:
        """Say that nothing has come for `silent_s` since the newest reading."""
        timeline, silent_ms = self._timeline, _silent_ms(silent_s)
        events = self._follow(timeline.idle(silent_ms))
        for follower in () if timeline.has_suspect_ahead() else self._followers:
            follower.silence(timeline.last_ms + silent_ms)
        return events

    def interrupt(self, silent_s: float = 0.0, *, rewind: bool = False) -> list[Event]:
        """Say that the feed stopped, `silent_s` after the newest reading.

        With `rewind` the next reading may have any time, as after a clock was set back.
        """
        events = self._follow(self._timeline.interrupt(_silent_ms(silent_s)))
        if rewind:
            self._timeline.rewind()
        return events

    def run(self, readings: Iterable[tuple[float, float | None]]) -> Iterator[Event]:
        """The events of a whole recording of (time, watts); None for watts means unavailable."""
        for reading in readings:
            try:
                time_s, power_w = reading
            except (TypeError, ValueError):
                raise StreamsegError(
                    f"a reading must be a pair of time_s and power_w, not {quote(reading)}"
                ) from None
            if power_w is not None:
                if events := self.update(time_s, power_w):
                    yield from events
            elif (last_s := self.last_time_s) is not None:
                silent_s = as_time_s(time_s) - last_s
                if silent_s > -0.0005:
                    yield from self.interrupt(silent_s)
        yield from self.idle(HOLD_MS / 1000)

    def set_gap_after(self, gap_after_s: float | None) -> None:
        """Set for how long a reading stands before a gap begins; None follows the feed's rhythm."""
        gap_after_s = None if gap_after_s is None else as_float("gap_after_s", gap_after_s)
        self.set_feed(Feed(gap_after_s=gap_after_s))

    def set_params(self, params: Params) -> list[Event]:
        """Swap parameters, keeping the open segment. A shorter look-ahead can decide events."""
        return self._states.swap(_checked(params), self._timeline.last_ms)

    def save(self) -> dict[str, Any]:
        """The whole state, as JSON types."""
        return dump(self._timeline, self._states)

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> Self:
        """A segmenter that goes on exactly as the saved one would have."""
        self = cls()
        self._assemble(*load(saved))
        return self

    # For streamseg's own packages. These are not part of the public API.

    @property
    def timeline(self) -> Timeline:
        """To be read, not changed."""
        return self._timeline

    def set_feed(self, feed: Feed) -> None:
        self._timeline.set_feed(feed)

    def attach(self, *followers: Follower) -> None:
        """Tell these, in this order, of all that the timeline accepts. They are not saved."""
        self._followers = followers

    def adopt(self, told: Event, *, level_only: bool = False) -> None:
        """Go on from the last event that an earlier release told (see meters/upgrade.py)."""
        if level_only:
            self._states.adopt_level(told)
        else:
            self._states.adopt(told)

    def _assemble(self, timeline: Timeline, states: States) -> None:
        self._timeline, self._samples, self._states = timeline, states.samples, states

    def _follow(self, notices: list[Notice]) -> list[Event]:
        events = []
        for notice in notices:
            for follower in self._followers:
                tell(follower, notice)
            events += self._states.follow(notice)
        return events


def _checked(params: Params) -> Params:
    if not isinstance(params, Params):
        raise StreamsegError(f"params must be such as Params(delta=30), not {quote(params)}")
    return params


def _silent_ms(silent_s: float) -> int:
    silent_s = as_float("silent_s", silent_s)
    if silent_s != silent_s:
        raise StreamsegError("silent_s must be a number of seconds, not nan")
    return round(max(-_MAX_TIME_S, min(silent_s, _MAX_TIME_S)) * 1000)
