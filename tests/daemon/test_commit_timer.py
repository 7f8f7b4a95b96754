"""The timer against a simulated broker, in simulated time."""

import random
from collections import deque

import pytest

from streamseg.daemon.commit_timer import CommitTimer

STEP_S = 0.01
INTERVAL_S = 8


def simulate(sent_s, window):
    """The number of commits, and how long each message waited at the broker."""
    timer, queue = CommitTimer(INTERVAL_S, 20_000), deque(sent_s)
    commits, waits_s, unacknowledged = 0, [], 0
    for step in range(round((sent_s[-1] + 60) / STEP_S)):
        now_s, before = step * STEP_S, unacknowledged
        while queue and queue[0] <= now_s and unacknowledged < window:
            waits_s.append(now_s - queue.popleft())
            unacknowledged += 1
        if unacknowledged > before:
            timer.arrived(now_s, unacknowledged)
        if now_s >= timer.due_s:
            timer.committed()
            timer.acknowledged(now_s, unacknowledged)
            commits, unacknowledged = commits + 1, 0
    assert not queue
    return commits, waits_s


@pytest.mark.parametrize("window", [1, 3, 10, 19, 20])
@pytest.mark.parametrize("together", [False, True], ids=["spread", "together"])
def test_ten_meters_are_not_held_up_by_a_small_window(window, together):
    sent_s = [2 * turn + (0 if together else i / 5) for turn in range(60) for i in range(10)]
    _, waits_s = simulate(sent_s, window)
    assert max(waits_s) < INTERVAL_S
    assert max(waits_s[200:]) < 3


@pytest.mark.parametrize("period_s", [0.7, 0.8, 1, 1.1, 2, 4, None])
def test_a_slow_feed_is_not_taken_for_a_small_window(period_s):
    rng, sent_s = random.Random(1), [0.0]
    while sent_s[-1] < 1200:
        sent_s.append(sent_s[-1] + (period_s or rng.expovariate(0.5)))
    commits, _ = simulate(sent_s, window=1000)
    assert commits < 1.15 * 1200 / INTERVAL_S
