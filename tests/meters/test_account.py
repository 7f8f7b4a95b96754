"""Energy as an account: a true load is sent through unreliable feeds, and must add up.

The bound. Outside the gaps that were told, a total can be wrong only between a switch and the next
message. A change-only plug reports each switch, so there it is exact. On a regular feed a silence
is a gap after four intervals, or up to six amid heavy losses, so each switch is at most that late.
A reading that is heard for under 15 s between two gaps is counted, though it makes no state.
"""

import json
import math
import random
from itertools import pairwise
from typing import NamedTuple

import pytest

from streamseg.core.times import parse_time
from streamseg.settings.model import Settings
from tests.support.daemon import comparable
from tests.support.programs import cli, wait_for
from tests.support.streams import START_S, write_csv

TICK_S = 10  # everything happens on this grid
TICKS = 6 * 60 * 20
LEARNING_TICKS = 6 * 40  # in which the feed is sound, so that its kind can be known
ROUNDING_WH = 0.01


class Trial(NamedTuple):
    """Each list has an item for each tick."""

    watts: list  # the truth
    is_offline: list
    period_ticks: int | None  # None for a plug that reports only changes
    loss: float

    @classmethod
    def make(cls, rng, period_ticks):
        watts, is_offline = [], [False] * TICKS
        while len(watts) < TICKS:
            watts += [rng.choice([0, 2, 60, 450, 2000, -800])] * rng.choice([9, 60, 400, 1500])
        for _ in range(4):
            start, length = rng.randrange(LEARNING_TICKS, TICKS), rng.choice([40, 300, 2500])
            is_offline[start : start + length] = [True] * length
        loss = rng.choice([0.02, 0.25]) if period_ticks else 0
        return cls(watts[:TICKS], is_offline[:TICKS], period_ticks, loss)

    def messages(self, rng):
        """By tick: watts, or None where a change-only plug says that it has gone."""
        sent, last_w = {}, None
        for tick, (power_w, is_offline) in enumerate(zip(self.watts, self.is_offline, strict=True)):
            if self.period_ticks:
                is_lost = is_offline or (tick > LEARNING_TICKS and rng.random() < self.loss)
                if tick % self.period_ticks == 0 and not is_lost:
                    sent[tick] = power_w + (power_w > 100) * tick % 7 / 100  # so it seldom repeats
            elif (now_w := None if is_offline else power_w) != last_w:
                sent[tick] = last_w = now_w
        return sent | {TICKS: None}

    def check(self, events, totals_wh=None, unheard=()):
        """`unheard` are further ticks of which nothing can be known."""
        assert events[-1]["type"] == "gap"
        in_gap = [False] * TICKS
        for event, after in pairwise([*events, None]):
            if event["type"] == "gap":
                start, end = tick_of(event), tick_of(after) if after else TICKS
                in_gap[start:end] = [True] * (end - start)
        late_ticks = 6 * max(self.period_ticks, 2) if self.period_ticks else 0
        for tick in range(late_ticks, TICKS):
            is_outage = all(self.is_offline[tick - late_ticks : tick + 1])
            assert in_gap[tick] or not (is_outage or tick in unheard), "an outage was counted"
        assert sum(in_gap) < TICKS - LEARNING_TICKS, "a gap must not be the way out"

        heard_w = [0 if gap else power_w for power_w, gap in zip(self.watts, in_gap, strict=True)]
        true_wh = [sum(max(sign * w, 0) for w in heard_w) * TICK_S / 3600 for sign in (1, -1)]
        steps_w = sum(abs(b - a) for a, b in pairwise(self.watts))
        bound_wh = steps_w * late_ticks * TICK_S / 3600 + (2 if self.period_ticks else ROUNDING_WH)
        net_wh = sum(event["previous"]["energy_wh"] for event in events[1:])
        assert net_wh == pytest.approx(true_wh[0] - true_wh[1], abs=bound_wh)
        if totals_wh:
            assert totals_wh == pytest.approx(true_wh, abs=bound_wh)
            assert totals_wh[0] - totals_wh[1] == pytest.approx(net_wh, abs=ROUNDING_WH)


def tick_of(event):
    return min(round((parse_time(event["time"]) - START_S) / TICK_S), TICKS)


@pytest.mark.parametrize("qos", [0, 1])
@pytest.mark.parametrize("period_ticks", [1, 6, None])
@pytest.mark.parametrize("seed", range(4))
def test_the_daemon_counts_the_true_energy_outside_its_gaps(site, seed, period_ticks, qos):
    rng = random.Random(f"{seed} {period_ticks} {qos}")
    trial = Trial.make(rng, period_ticks)
    messages = trial.messages(rng)
    stops = {rng.randrange(LEARNING_TICKS, TICKS - 500): rng.choice([1, 9, 400]) for _ in range(8)}
    preset = "generic" if period_ticks else "tasmota"
    site.settings = Settings(cycles=bool(seed % 2))
    site.start(preset, qos)
    totals_wh, queue, unheard, back_at = (0, 0), [], set(), 0

    for tick in range(TICKS + 1):
        if tick in messages and (qos or tick >= back_at):
            queue.append((START_S + tick * TICK_S, messages[tick]))
        if tick < back_at:
            site.now_s += TICK_S
            if not qos and (not period_ticks or back_at - tick > 30):
                unheard.add(tick + (period_ticks or 0))
            continue
        if not site.database:
            site.start(preset, qos)
        for time_s, power_w in queue:
            if power_w is not None:
                site.send(power_w, time_s)
            elif period_ticks:
                site.send("unavailable", time_s)
            else:
                site.say("offline")
        queue.clear()
        if not period_ticks and trial.is_offline[min(tick, TICKS - 1)] and tick == back_at:
            site.say("offline")  # which the broker has retained
        usage, before_wh = site.usage(), totals_wh
        totals_wh = usage.energy_wh, usage.export_wh
        assert min(map(float.__sub__, totals_wh, map(float, before_wh))) >= 0, "a total fell"
        site.wait(TICK_S, step_s=TICK_S)
        if tick in stops and (period_ticks or not {tick, tick - 1} & messages.keys()):
            site.stop(crash=rng.random() < 0.5)
            back_at = tick + 1 + stops[tick]
    trial.check(site.events(), totals_wh, unheard)


@pytest.mark.parametrize("period_ticks", [3, 6, None])
def test_segment_and_replay_find_the_same_true_energy(broker, daemon, tmp_path, period_ticks):
    rng = random.Random(period_ticks or 0)
    trial = Trial.make(rng, period_ticks)
    rows = [
        (START_S + tick * TICK_S, "unavailable" if power_w is None else power_w)
        for tick, power_w in trial.messages(rng).items()
    ]
    options = [write_csv(tmp_path / "a.csv", "timestamp,power", rows), "--meter", "a"]
    options += [] if period_ticks else ["--gap-after", math.inf]
    events = list(map(json.loads, cli("segment", *options).stdout.splitlines()))
    trial.check(events)

    peer = broker.peer("streamseg/#")
    daemon.cli("replay", *options)
    wait_for(lambda: len(peer.events("a")) >= len(events), "the events", 60)
    assert comparable(peer.events("a")) == comparable(events)
    metrics_wh = [daemon.metric(f"meter_{of}_joules_total") / 3600 for of in ("energy", "export")]
    daemon.stop()
    usage = wait_for(lambda: peer.heard("streamseg/status")[-1] == "offline" and peer, "the end")
    usage = usage.objects("streamseg/a/usage")[-1]
    trial.check(events, (usage["energy_wh"], usage["export_wh"]))
    assert metrics_wh == pytest.approx([usage["energy_wh"], usage["export_wh"]])
