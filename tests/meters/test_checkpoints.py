"""What reaches the disk, and what leaves it. With no broker, simulated time runs fast."""

import tracemalloc
from itertools import islice

import pytest

from streamseg.feeds.simulator import simulate
from streamseg.meters.commands import Request, execute
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from tests.meters.helpers import RETENTION_S, feed, stored
from tests.support.streams import START_S, timed


def test_memory_and_size_level_off_and_labelled_readings_stay(registry, database):
    home, sizes = simulate(1, START_S), []
    feed(registry, database, islice(home, 300))
    execute(
        registry,
        database,
        Request("labels", "a", {"start": START_S + 100, "end": START_S + 500, "events": []}),
    )
    tracemalloc.start()
    for _ in range(12):
        feed(registry, database, islice(home, RETENTION_S // 2))
        pages = database.query("PRAGMA page_count").fetchone()[0]
        sizes.append((pages, tracemalloc.get_traced_memory()[0]))
    tracemalloc.stop()
    assert sizes[-1][0] < 1.1 * sizes[3][0]
    assert sizes[-1][1] < sizes[3][1] + 100_000
    assert RETENTION_S / 2 <= len(stored(database, START_S + 2000)) < RETENTION_S / 2 + 400
    assert len(stored(database, START_S + 100, START_S + 500)) == 1 + 201


def test_a_drift_moves_the_retained_level_but_is_not_the_last_step(registry, database):
    feed(registry, database, timed([0] * 50 + [100] * 50 + [*range(100, 1000, 5)] + [1000] * 60))
    state = registry.get("a").info.state
    assert (state.power_w, state.step_w) == (pytest.approx(1000, abs=45), 100)
    assert registry.transition_counts["step"] == 1 <= registry.transition_counts["drift"]


def test_without_smoothing_the_retained_level_follows_a_drift_with_no_event(database):
    registry = Registry(database, Settings(segmentation={"smooth": 0}))
    feed(registry, database, timed([100 + min(i, 1000) / 5 for i in range(1400)]))
    state = registry.get("a").info.state
    assert (state.seq, state.power_w) == (1, pytest.approx(300, abs=15))


def test_a_clock_that_jumps_ahead_purges_nothing(registry, database):
    feed(registry, database, timed([5] * 1000) + timed([5] * 1000, start_s=START_S + 3e8))
    assert len(stored(database)) == 2000


def test_a_restart_replays_the_journal_but_counts_nothing_again(registry, database):
    feed(registry, database, [*timed([5] * 20 + [900] * 20), (START_S + 78, 900)])
    assert (registry.count_drops()["repeated"], registry.record_counts["event"].total()) == (1, 3)
    restarted = Registry(database, Settings())
    assert restarted.get("a").info == registry.get("a").info
    assert (restarted.count_drops()["repeated"], restarted.record_counts["event"].total()) == (0, 0)
    registry.forget(registry.get("a"))
    assert registry.count_drops()["repeated"] == 1


@pytest.mark.parametrize(("meters", "most_in_10_s"), [(10, 10), (300, 25)])
def test_a_large_fleet_takes_turns_and_none_waits_over_five_minutes(
    database, monkeypatch, meters, most_in_10_s
):
    now_s = 0
    monkeypatch.setattr("streamseg.meters.checkpoints.time.monotonic", lambda: now_s)
    registry = Registry(database, Settings(segmentation={"epsilon": 10, "delta": 30}))
    fleet = [registry.add(f"m{number}") for number in range(meters)]
    registry.commit()
    saved = []
    for now_s in range(0, 700, 10):
        for meter in fleet:
            registry.take(meter, START_S + now_s, 100.0)
        for _ in range(12):
            registry.commit()
        saved.append(sum(not meter.unsaved_readings for meter in fleet))
        assert max(meter.unsaved_readings for meter in fleet) <= 30
    assert max(saved) <= most_in_10_s
    assert 2 * meters <= sum(saved) <= 2.5 * meters
