"""The public front of the engine: a pipeline whose only detector is that of states."""

from collections import Counter
from collections.abc import Iterable, Iterator
from math import floor
from typing import Any, Self, cast

from streamseg.core.detector import Rewind
from streamseg.core.errors import StreamsegError, quote
from streamseg.core.events import Event, State
from streamseg.core.feed import Feed
from streamseg.core.formats import DamagedStateError
from streamseg.core.params import Params, as_float, as_time_s
from streamseg.core.pipeline import (
    POWER_LIMIT_W,
    TIME_LIMIT_S,
    Pipeline,
    SetFeed,
    run_recording,
)
from streamseg.core.states.detector import SetParams, States

_Events = list[Event]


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

    __slots__ = ("_pipeline", "_samples", "_states", "_timeline", "drops")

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
        self._use(Pipeline(meter, [States], params, stream_id))
        self.set_gap_after(gap_after_s)

    @property
    def params(self) -> Params:
        """The parameters as they were given."""
        return self._states.thresholds.given

    @property
    def effective_params(self) -> Params:
        """The parameters with the calibrated values filled in."""
        return self._states.thresholds.effective()

    @property
    def params_version(self) -> int:
        """Rises by one with each `set_params`, and each change that calibration makes."""
        return self._states.thresholds.version

    @property
    def state(self) -> State | None:
        return self._states.ledger.state

    @property
    def last_time_s(self) -> float | None:
        """The time of the newest reading."""
        return self._pipeline.last_time_s

    @property
    def idle_due_s(self) -> float | None:
        """The silence at which `idle` is next worth calling, if any."""
        return self._pipeline.idle_due_s

    def update(self, time_s: float, power_w: float) -> list[Event]:
        """Take one reading; give the events that it decides."""
        if type(time_s) is not float or type(power_w) is not float:
            time_s, power_w = as_time_s(time_s), as_float("power_w", power_w)
        # Nearly every reading is sound and on time. It is spared the pipeline's two further
        # calls, since users put this method in their innermost loop.
        if time_s >= 0.0 and time_s < TIME_LIMIT_S and abs(power_w) < POWER_LIMIT_W:
            time_ms, power_mw = floor(time_s * 1000.0 + 0.5), floor(power_w * 1000.0 + 0.5)
            if (repeats := self._timeline.take_if_on_time(time_ms, power_mw)) is not None:
                events = self._states.repeat(repeats, time_ms) if repeats else []
                if self._samples.add(time_ms, power_mw):
                    events += self._states.advance(time_ms)
                return events
        return cast(_Events, self._pipeline.update(time_s, power_w))

    def idle(self, silent_s: float) -> list[Event]:
        """Say that nothing has come for `silent_s` since the newest reading."""
        return cast(_Events, self._pipeline.idle(silent_s))

    def interrupt(self, silent_s: float = 0.0, *, rewind: bool = False) -> list[Event]:
        """Say that the feed stopped, `silent_s` after the newest reading.

        With `rewind` the next reading may have any time, as after a clock was set back.
        """
        events = self._pipeline.interrupt(silent_s)
        return cast(_Events, events + self._pipeline.take(Rewind()) if rewind else events)

    def run(self, readings: Iterable[tuple[float, float | None]]) -> Iterator[Event]:
        """The events of a whole recording of (time, watts); None for watts means unavailable."""
        return run_recording(self, readings)

    def set_gap_after(self, gap_after_s: float | None) -> None:
        """Set for how long a reading stands before a gap begins; None follows the feed's rhythm."""
        gap_after_s = None if gap_after_s is None else as_float("gap_after_s", gap_after_s)
        self._pipeline.take(SetFeed(Feed(gap_after_s=gap_after_s)))

    def set_params(self, params: Params) -> list[Event]:
        """Swap parameters, keeping the open segment. A shorter look-ahead can decide events."""
        return cast(_Events, self._pipeline.take(SetParams(_checked(params))))

    def save(self) -> dict[str, Any]:
        """The whole state, as JSON types."""
        return self._pipeline.save()

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> Self:
        """A segmenter that goes on exactly as the saved one would have."""
        pipeline = Pipeline.restore(saved, [States])
        if pipeline.add_missing([States]):
            raise DamagedStateError("saved state is damaged: it has no states")
        self = cls()
        self._use(pipeline)
        return self

    def _use(self, pipeline: Pipeline) -> None:
        self._pipeline, self._timeline = pipeline, pipeline.timeline
        self._states = pipeline.find(States)
        self._samples = self._states.samples
        self.drops: Counter[str] = pipeline.drops


def _checked(params: Params) -> Params:
    if not isinstance(params, Params):
        raise StreamsegError(f"params must be such as Params(delta=30), not {quote(params)}")
    return params
