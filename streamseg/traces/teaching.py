"""Learning a load from past readings. That takes seconds, so it is never the daemon's job."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping

from streamseg.core.detector import Json, Record
from streamseg.core.errors import StreamsegError, quote
from streamseg.core.kinds import pipeline_for
from streamseg.core.loads.recordings import LAST_SILENCE_S, PlugReadings, find_runs, take_learnt
from streamseg.core.loads.saved import load_memory
from streamseg.core.params import Params
from streamseg.core.pipeline import Pipeline, SetFeed
from streamseg.core.states.detector import States
from streamseg.core.timeline import Reading
from streamseg.core.times import format_time
from streamseg.store import history, saved_meters
from streamseg.store.database import Database


class Teaching:
    """A mains and its plugs, gone through once. It can then say why a plug taught nothing."""

    def __init__(
        self, mains: Pipeline, readings: Iterable[Reading], plugs: Mapping[str, PlugReadings]
    ) -> None:
        self._mains, self._readings, self._plugs = mains, _Covered(readings), plugs
        self._of_plugs = {load: _Covered(each.readings) for load, each in plugs.items()}

    def runs(self) -> Iterator[Record]:
        plugs = {load: p._replace(readings=self._of_plugs[load]) for load, p in self._plugs.items()}
        return find_runs(self._mains, self._readings, plugs)

    def unplug(self, load: str) -> Json:
        """Call this after the runs. It gives what was learnt, which may be no use at all."""
        learnt = take_learnt(self._mains, load)
        if load_memory(learnt).lent_ms <= 1000 * LAST_SILENCE_S:
            raise StreamsegError(
                f"the plug of {quote(load)} shares no time with the mains: the plug has"
                f" {self._of_plugs[load].describe()}, and the mains has {self._readings.describe()}"
            )
        return learnt


def learn(mains: Pipeline, readings: Iterable[Reading], load: str, plug: PlugReadings) -> Json:
    """What the command `loads/import` takes."""
    teaching = Teaching(mains, readings, {load: plug})
    deque(teaching.runs(), 0)
    learnt = teaching.unplug(load)
    if not (memory := load_memory(learnt)).use_count:
        raise StreamsegError(
            f"the plug saw no use of {quote(load)} in the {memory.lent_ms / 3_600_000:,.1f} hours"
            " that it shares with the mains: is it the right plug, and the right time?"
        )
    return learnt


def learn_from_history(
    database: Database, mains: str, load: str, plug: str, since_s: float, until_s: float
) -> Json:
    """The same, from two meters' stored readings."""
    if plug == mains:
        raise StreamsegError(f"{quote(mains)} cannot be both the mains and the plug")
    pipeline = pipeline_for("run", mains, params=stored_params(database, mains))
    pipeline.take(SetFeed(_saved(database, mains).timeline.feed))
    of_plug = _readings(database, plug, since_s, until_s), _saved(database, plug).timeline.feed
    of_mains = _readings(database, mains, since_s, until_s)
    return learn(pipeline, of_mains, load, PlugReadings(plug, *of_plug))


def stored_params(database: Database, meter: str) -> Params:
    """A load is learnt with the parameters that will have to find its steps later."""
    return _saved(database, meter).find(States).thresholds.given


def _saved(database: Database, meter: str) -> Pipeline:
    saved_meters.find(database, meter)  # which refuses an unknown name
    (saved,) = saved_meters.load_all(database, meter)
    return Pipeline.restore(saved.pipeline, [States])


def _readings(database: Database, meter: str, since_s: float, until_s: float) -> Iterator[Reading]:
    readings = history.read(database, saved_meters.find(database, meter)[0], since_s, until_s)
    # The first is the one then in force, from when the plug may have had another load.
    return ((max(time_s, since_s), power_w) for time_s, power_w in readings)


class _Covered:
    """The same readings, and afterwards the time that they cover."""

    def __init__(self, readings: Iterable[Reading]) -> None:
        self._readings = iter(readings)
        self._first_s: float | None = None
        self._last_s = 0.0

    def __iter__(self) -> Iterator[Reading]:
        for reading in self._readings:
            self._last_s = reading[0]
            if self._first_s is None:
                self._first_s = reading[0]
            yield reading

    def describe(self) -> str:
        deque(self, 0)  # a plug is read only as far as the mains goes
        if self._first_s is None or self._first_s == self._last_s:
            return "no readings in that time"
        return f"readings from {format_time(self._first_s)} to {format_time(self._last_s)}"
