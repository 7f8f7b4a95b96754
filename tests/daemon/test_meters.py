"""The daemon's parts without a broker, where simulated time can run fast."""

import json
import logging
import time
import tracemalloc
from contextlib import closing, suppress
from itertools import islice

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamseg import StreamsegError
from streamseg.daemon.commands import execute
from streamseg.daemon.ingest import Ingest
from streamseg.daemon.logs import RateLimit
from streamseg.daemon.meters import Meters
from streamseg.daemon.settings import Settings
from streamseg.daemon.stats import Stats
from streamseg.feeds.devices import Router
from streamseg.feeds.simulator import simulate
from streamseg.store import events, history, windows
from streamseg.store.database import Database
from tests.support.daemon import comparable
from tests.support.streams import START_S, segment, timed

RETENTION_S = 6000


@pytest.fixture
def meters(tmp_path):
    with closing(Database.open(tmp_path)) as database:
        yield Meters(database, Settings(storage={"retention_days": RETENTION_S / 86_400}), Stats())


def feed(meters, readings):
    meter = meters.by_name.get("a") or meters.add("a")
    for i, (time_s, power_w, *_) in enumerate(readings):
        meters.take(meter, time_s, power_w)
        if i % 150 == 0:
            for event_id, *_ in meters.commit(save_all=True).events:
                events.mark_delivered(meters.database, event_id)
    meters.commit()


def stored(meters, start_s=0, end_s=1e11):
    return list(history.read(meters.database, 1, start_s, end_s))


def test_memory_and_size_level_off_and_labelled_readings_stay(meters):
    home, sizes = simulate(1, START_S), []
    feed(meters, islice(home, 300))
    execute(meters, "labels", "a", {"start": START_S + 100, "end": START_S + 500, "events": []})
    tracemalloc.start()
    for _ in range(12):
        feed(meters, islice(home, RETENTION_S // 2))
        pages = meters.database.query("PRAGMA page_count").fetchone()[0]
        sizes.append((pages, tracemalloc.get_traced_memory()[0]))
    tracemalloc.stop()
    assert sizes[-1][0] < 1.1 * sizes[3][0]
    assert sizes[-1][1] < sizes[3][1] + 100_000
    assert RETENTION_S / 2 <= len(stored(meters, START_S + 2000)) < RETENTION_S / 2 + 400
    assert len(stored(meters, START_S + 100, START_S + 500)) == 1 + 201


def test_the_retained_level_follows_a_drift_that_gives_no_event(meters):
    feed(meters, timed([100 + min(i, 1000) / 5 for i in range(1400)]))
    state = meters.by_name["a"].record.state
    assert (state["seq"], state["power_w"]) == (1, pytest.approx(300, abs=15))


def test_a_clock_that_jumps_ahead_purges_nothing(meters):
    feed(meters, timed([5] * 1000) + timed([5] * 1000, start_s=START_S + 3e8))
    assert len(stored(meters)) == 2000


def test_history_shows_a_change_only_feed_as_the_engine_saw_it(meters):
    ingest = Ingest(Router(Settings().sources), meters, Stats(), lambda _: False)
    for offset_s, power_w in [(0, 0), (700, 2000), (702, 1990.5), (3000, 0)]:
        payload = json.dumps({"power": power_w, "time": START_S + offset_s}).encode()
        ingest.take("meters/a/power", payload, False, offset_s)
        ingest.notice_silences(offset_s + (16 if offset_s != 700 else 1))
        meters.commit(save_all=offset_s == 700)
    live = events.read(meters.database, 1, 0, 1e11, 100)
    assert len(live) == 5
    assert comparable(live) == comparable(e.to_dict() for e in segment(stored(meters), meter="a"))


@pytest.mark.parametrize("rate", [0, 1])
def test_a_frozen_or_reset_device_clock_gives_way_to_arrival_times(meters, rate):
    stats = Stats()
    ingest = Ingest(Router(Settings().sources), meters, stats, lambda _: False)
    times_s = [START_S + i for i in range(-9, 1)]
    times_s += [START_S - 3600 * rate + 2 * i * rate for i in range(20)]
    for i, time_s in enumerate(times_s):
        ingest.take(
            "meters/a/power", json.dumps({"power": 5, "time": time_s}).encode(), False, 2 * i
        )
    assert stats.distrusted_times == 5
    assert meters.by_name["a"].segmenter.last_time_s == pytest.approx(time.time(), abs=60)


def test_where_windows_overlap_the_later_one_counts():
    first = windows.Window(1, 0, 100, [(10, 10), (50, 50), (90, 90)], False)
    second = windows.Window(2, 40, 60, [(52, 52)], False)
    parts = windows.without_overlaps([first, second])
    assert [part.labels for part in parts] == [[(10, 10)], [(52, 52)], [(90, 90)]]


def test_windows_are_limited(meters):
    feed(meters, timed([5] * 10))
    with pytest.raises(StreamsegError, match="62 days"):
        execute(meters, "labels", "a", {"start": START_S, "end": START_S + 1e7, "events": []})
    with pytest.raises(StreamsegError, match="200 windows"):
        for i in range(1, 202):
            execute(meters, "labels", "a", {"start": START_S, "end": START_S + i, "events": []})
            meters.commit()


keys = st.sampled_from(["start", "end", "events", "epsilon", "delta", "smooth", "pinned", "x"])
times = st.integers(START_S, START_S + 30) | st.datetimes().map(lambda t: t.isoformat() + "Z")
leaves = times | st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
values = st.recursive(leaves, lambda v: st.lists(v, max_size=3) | st.dictionaries(keys, v))
shaped = st.fixed_dictionaries(
    {"start": leaves, "end": leaves, "events": st.lists(values, max_size=3)}
)
commands = ["labels", "labels/delete", "params/set", "params/rollback", "params/pin", "retune"]


@given(command=st.sampled_from(commands), name=st.just("a") | st.text(), argument=values | shaped)
def test_any_command_is_done_or_refused_whole(meters, command, name, argument):
    if not meters.by_name:
        feed(meters, timed([5] * 10))
    refused = True
    with suppress(StreamsegError):
        json.dumps(execute(meters, command, name, argument), allow_nan=False)
        refused = False
    assert meters.urgent != refused
    meters.commit()


def test_the_log_says_how_many_lines_it_held_back(monkeypatch):
    limit, record = RateLimit(), logging.makeLogRecord({"msg": "bad"})
    assert sum(limit.filter(record) for _ in range(100)) == 10
    later = time.monotonic() + 61
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert limit.filter(record)
    assert "90 like it" in record.getMessage()
