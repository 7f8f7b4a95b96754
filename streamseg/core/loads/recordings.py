"""Loads from recordings: the runs that the daemon would have told, and what it would learn."""

from collections.abc import Iterable, Iterator, Mapping
from heapq import merge
from itertools import chain
from math import inf
from operator import attrgetter
from typing import NamedTuple

from streamseg.core.detector import Handover, Json, Record
from streamseg.core.feed import Feed
from streamseg.core.kinds import find_records
from streamseg.core.loads.detector import LoadDetector
from streamseg.core.loads.records import LendPlug, MarkMains, PlugMinute, ReportTo, Unplug
from streamseg.core.loads.saved import dump_memory
from streamseg.core.pipeline import Pipeline, SetFeed
from streamseg.core.timeline import Reading
from streamseg.core.times import DAY_MS

LAST_SILENCE_S = 180  # for which the last reading of a plug stands

_LONG_SILENCE_S = 600


class PlugReadings(NamedTuple):
    plug: str  # its name, which no other of the same call may have
    readings: Iterable[Reading]
    feed: Feed = Feed()


def find_runs(
    mains: Pipeline, readings: Iterable[Reading], plugs: Mapping[str, PlugReadings]
) -> Iterator[Record]:
    """`mains` comes from `pipeline_for("run")`, and `plugs` are by the names of their loads."""
    mains.take(MarkMains(is_mains=True))
    for load, each in plugs.items():
        mains.take(LendPlug(load, each.plug))
    minutes = merge(*map(_minutes, plugs.values()), key=attrgetter("known_ms"))
    in_silences: list[Record] = []
    for run in find_records("run", mains, _giving(minutes, mains, readings, in_silences)):
        yield from _take_runs(in_silences)
        yield run
    yield from _take_runs(in_silences)


def take_learnt(mains: Pipeline, load: str) -> Json:
    """What `find_runs` has learnt of a load, for an `ImportLoad`."""
    mains.take(Unplug(load))
    role = mains.find(LoadDetector).mains
    found = role and role.find(load)
    assert found, "it was not among the plugs"
    return dump_memory(found.memory)


def _take_runs(records: list[Record]) -> list[Record]:
    runs, records[:] = [record for record in records if record.kind == "run"], []
    return runs


def _minutes(plug: PlugReadings) -> Iterator[PlugMinute]:
    pipeline = Pipeline(plug.plug, [LoadDetector])
    pipeline.take(SetFeed(plug.feed))
    pipeline.take(ReportTo("mains"))
    # The last row of a change-only feed is often the end of a use, which a silence must bear out.
    for record in chain(pipeline.run(plug.readings), _last_silence(pipeline)):
        if isinstance(record, Handover) and isinstance(record.given, PlugMinute):
            yield record.given


def _last_silence(pipeline: Pipeline) -> Iterator[Record]:
    """Until the gap, which on a change-only feed would take days to come by itself."""
    if not pipeline.timeline.reports_changes():
        yield from pipeline.idle(DAY_MS / 1000)
    yield from pipeline.interrupt(LAST_SILENCE_S)


def _giving(
    minutes: Iterator[PlugMinute],
    mains: Pipeline,
    readings: Iterable[Reading],
    in_silences: list[Record],
) -> Iterator[Reading]:
    """The readings. Before each, the mains is given the plugs' minutes that were known by then.

    It is also told of a long silence as that passes, or the minutes would overflow its queue.
    """
    waiting = next(minutes, None)
    for reading in readings:
        while waiting and waiting.known_ms <= reading[0] * 1000:
            mains.take(waiting)
            if (silent_s := waiting.end_ms / 1000 - (mains.last_time_s or inf)) > _LONG_SILENCE_S:
                in_silences += mains.idle(silent_s - _LONG_SILENCE_S)
            waiting = next(minutes, None)
        yield reading
