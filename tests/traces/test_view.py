"""A view is worked out a block at a time. Its line must be that of the whole arrays."""

import math
from itertools import pairwise
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamseg.core.errors import StreamsegError
from streamseg.settings.model import Settings
from streamseg.store import history, records
from streamseg.store.database import Database
from streamseg.store.journal import Journal
from streamseg.traces import line, view
from streamseg.traces.view import View, read_trace
from streamseg.tuning.series import to_rows
from tests.support import streams
from tests.support.streams import START_S

MOST = 40  # points and steps, so that short inputs are thinned too


def store(folder, rows, chunk_readings, unsaved=0, told=()):
    """As the meter `a`, whose last readings may still be in the journal."""
    settings = Settings(state_dir=folder)
    database = Database.open(settings.state_dir)
    database.defer(
        "INSERT INTO meters (id, name, journal_id, record, engine) VALUES (1, 'a', 0, '{}', '')"
    )
    saved, newest = np.split(rows, [max(len(rows) - unsaved, 0)])
    for at in range(0, len(saved), chunk_readings):
        history.append(database, 1, 0, *saved[at : at + chunk_readings].T.tolist())
    journal = Journal(database)
    for time_s, power_w in newest.tolist():
        journal.append(1, time_s, power_w)
    journal.close_row([])
    for number, event in enumerate(told, 1):
        records.append(database, number, 1, "event", 0, event.to_dict())
    database.commit()
    database.close()
    return settings


def plain_points_and_rows(rows, asked, breaks_s):
    rows = rows[rows[:, 0].argsort(kind="stable")]
    from_s, to_s = asked.start_s - history.MARGIN_S, asked.end_s + history.MARGIN_S
    around = [rows[rows[:, 0] < from_s][-1:], rows[(from_s <= rows[:, 0]) & (rows[:, 0] <= to_s)]]
    rows = np.concatenate([*around, np.reshape([(s, math.nan) for s in breaks_s], (-1, 2))])
    rows = rows[rows[:, 0].argsort(kind="stable")]
    first, last = rows[:, 0].searchsorted([asked.start_s, asked.end_s])
    inside = rows[max(first - 1, 0) : last + 1]
    points = line.Extremes(range(len(inside)), MOST)
    points.add(inside)
    return points.finish(), rows


def check(rows, asked, chunk_readings, block_readings, unsaved=0, told=()):
    with (
        TemporaryDirectory() as folder,
        patch.object(line, "BLOCK_READINGS", block_readings),
        patch.multiple(view, MOST_POINTS=MOST, MOST_STATES=MOST),
    ):
        trace = read_trace(store(folder, rows, chunk_readings, unsaved, told), asked)
    in_force = [event for event in told if event.time_s < asked.start_s][-1:]
    inside = [event for event in told if asked.start_s <= event.time_s <= asked.end_s]
    breaks_s = [event.time_s for event in in_force + inside if event.type == "gap"]
    points, rows = plain_points_and_rows(rows, asked, breaks_s)
    np.testing.assert_array_equal([trace.times_s, trace.powers_w], points.T)
    known = rows[~np.isnan(rows[:, 1])]
    jumps_s = known[1:, 0][np.diff(known[:, 1]) != 0]
    assert {time_s for time_s, _ in trace.steps} <= set(jumps_s.tolist())
    assert [time_s for time_s, _ in trace.steps] == sorted(time_s for time_s, _ in trace.steps)
    return trace


@given(streams.rough_readings(), st.integers(1, 60), st.integers(1, 90), st.data())
def test_any_chunks_and_blocks_give_the_same_picture(readings, chunk, block, data):
    rows = to_rows(readings).round(3)
    rows = rows[rows[:, 0].argsort(kind="stable")]
    told = streams.segment([(s, None if math.isnan(w) else w) for s, w in rows.tolist()])
    start_s = data.draw(st.sampled_from([START_S - 500, *rows[:, 0].tolist()]))
    asked = View("a", start_s, start_s + data.draw(st.sampled_from([10, 300, 9000, 2e6])))
    check(rows, asked, chunk, block, data.draw(st.integers(0, 30)), told)


@pytest.mark.parametrize("unsaved", [0, 300])
def test_readings_after_a_clock_was_set_back_are_drawn_in_order_of_time(unsaved):
    rows = to_rows(streams.home(900)[0]).round()
    rows[600:, 0] -= 701
    trace = check(rows, View("a", START_S, START_S + 2000), 25, 50, unsaved)
    assert trace.times_s == sorted(trace.times_s)


@pytest.mark.parametrize("block_readings", [1, 100])
def test_a_mean_weighs_readings_by_their_time_and_leaves_out_gaps(tmp_path, block_readings):
    first_s = START_S // 60 * 60
    levels = [(-500, 100), (45, 500), (50, 500), (55, 500), (150, math.nan), (270, -60), (310, 0)]
    rows = np.array(levels) + np.array([first_s, 0])
    asked = View("a", first_s + 7, first_s + 900, mean_s=60, latest_s=first_s + 320)
    with patch.object(line, "BLOCK_READINGS", block_readings):
        trace = read_trace(store(tmp_path, rows, 1), asked)
    assert trace.times_s == [first_s + 60 * minute for minute in range(6)]
    np.testing.assert_allclose(trace.powers_w, [200, 500, 500, math.nan, -60, -30])


def test_a_view_of_too_many_means_is_refused():
    with pytest.raises(StreamsegError, match="at most 3,000 means"):
        View("a", START_S, START_S + 86_400, mean_s=1)


def test_blocks_stay_small_though_one_reading_is_dated_long_before_its_neighbours(tmp_path):
    rows = to_rows(streams.timed([5] * 5000))
    rows[4000, 0] = START_S + 1
    with (
        Database.read(store(tmp_path, rows, 50).state_dir) as database,
        patch.object(line, "BLOCK_READINGS", 200),
    ):
        sizes = list(map(len, line.in_order(history.Chunks(database, 1, 0, 2e9), 0, 2e9)))
    assert sum(sizes) == 5000
    assert max(sizes) <= 300


@pytest.mark.parametrize(("levels", "crowded"), [(MOST // 2, False), (MOST // 2 + 1, True)])
def test_a_crowded_view_counts_every_transition_and_draws_the_long_states(levels, crowded):
    lengths = [400 if number in (2, levels - 1) else 20 for number in range(levels)]
    readings = streams.timed([900 * (i % 2) for i, n in enumerate(lengths) for _ in range(n)])
    told = streams.segment([*readings, (readings[-1][0] + 2, None)])
    trace = check(to_rows(readings), View("a", START_S, START_S + 4000), 100, 100, told=told)
    assert (trace.published, trace.crowded) == (levels - 1, crowded)
    edges_s = START_S + 2 * np.cumsum([0, *lengths])
    assert [time_s for time_s, _ in trace.steps] == edges_s[1:-1].tolist()
    wanted_s = [a for a, b in pairwise(edges_s) if not crowded or b - a > 100]
    assert [state.start_s for state in trace.states if state.type == "steady"] == wanted_s
