"""What every detector must keep to. A detector is tested here as soon as it has its row.

Each must have something to say in `story`. If yours has not, add what it looks for there.
"""

import json
import math
import random

import pytest

from streamseg import Params, Segmenter
from streamseg.core import kinds
from streamseg.core.cycles.records import CycleOptions
from streamseg.core.detector import AssumeUnchanged, Created, Input, RestoredFromBackup, Switch
from streamseg.core.feed import Feed
from streamseg.core.loads.memory import LoadMemory
from streamseg.core.loads.pairs import Example, Examples, Pair
from streamseg.core.loads.records import ImportLoad, MarkMains
from streamseg.core.loads.saved import dump_memory
from streamseg.core.pipeline import Pipeline, SetFeed
from streamseg.core.states.detector import SetParams, States
from streamseg.core.times import parse_time
from streamseg.feeds.simulator import Phase
from tests.core.cycles.machines import changes_only, uses
from tests.support.streams import START_S
from tests.support.toy import ROW, ForgetPeak, Peaks

DETECTORS = [*kinds.detectors(), Peaks]
INPUTS = [
    *(SetParams(Params(10, 30, smooth)) for smooth in (0, 6)),
    *(CycleOptions(pause_s=100), Switch("cycle", is_on=True), ForgetPeak(50)),
    *(RestoredFromBackup(START_S), AssumeUnchanged(is_assumed=False)),
]

_PAIRS = (Pair(0, 200_000, power_w, power_w, 0) for power_w in (200, 900, 2000, 8000))
_EXAMPLES = Examples(Example(each, each.up_w) for each in _PAIRS)
_LEARNT = dump_memory(LoadMemory(lent=[(0, 200_000)], examples=_EXAMPLES))
DEMANDS = [MarkMains(is_mains=True), ImportLoad("any load", _LEARNT)]


@pytest.fixture(params=DETECTORS, ids=lambda detector: detector.name)
def detectors(request, monkeypatch):
    """The one under test, behind those that it may read."""
    monkeypatch.setitem(kinds.KINDS, "peak", ROW)
    return DETECTORS[: DETECTORS.index(request.param) + 1]


def story(seed, inputs=()):
    """A machine's readings, on a regular or a change-only feed, with all that can befall them."""
    rng = random.Random(seed)
    powers_w = [1, 1, 10, 30, 200, 2000, 8000]
    phases = [
        Phase(rng.choice([20, 100, 400]), rng.choice(powers_w), 6, rng.choice([0, 30]))
        for _ in range(25)
    ]
    readings, _ = uses([Phase(200, 8000), *phases], between_s=700, period_s=[4, 10, 6][seed % 3])
    gap_after_s = [None, math.inf, 300, None][seed % 4]
    steps = changes_only(readings) if gap_after_s else readings
    for unavailable in (True, False):
        hole_s = rng.choice(steps[3:])[0]
        steps = [step for step in steps if not hole_s <= step[0] < hole_s + 200]
        steps = sorted([*steps, (hole_s, None)]) if unavailable else steps
    for given in inputs:
        steps.insert(rng.randrange(len(steps) // 2, len(steps)), given)
    first = [Created(START_S), SetFeed(Feed(gap_after_s=gap_after_s)), *DEMANDS]
    return [*first, *steps, (readings[-1][0] + 2, 1.0)]


def play(steps, detectors, *, silences=lambda pipeline, until_s: (), restarts=False):
    """The records of the last detector, and its retained messages at the end."""
    pipeline, records = Pipeline("a", detectors, stream_id="s"), []
    for step in steps:
        if isinstance(step, Input):
            records += pipeline.take(step)
        else:
            for silent_s in silences(pipeline, step[0]):
                records += pipeline.idle(silent_s)
                pipeline = restarted(pipeline, detectors) if restarts else pipeline
            if step[1] is None:
                records += pipeline.interrupt(step[0] - pipeline.last_time_s)
            else:
                records += pipeline.update(*step)
        pipeline = restarted(pipeline, detectors) if restarts else pipeline
    records += pipeline.idle(16)  # which bears out a last reading that came after a long silence
    own, messages = records_of(detectors[-1], records), messages_of(detectors[-1], pipeline)
    if any(kinds.KINDS[kind].detector is detectors[-1] for kind in kinds.stored_kinds()):
        assert stored(own), "the story gives this detector nothing to announce"
    else:
        at_first = messages_of(detectors[-1], Pipeline("a", detectors))
        assert messages != at_first, "the story changes no message of this detector"
    return own, messages


def records_of(detector, records):
    return [each for each in records if kinds.KINDS[each.kind].detector is detector]


def messages_of(detector, pipeline):
    return [pipeline.find(detector).current(kind) for kind in kinds.retained_kinds()]


def stored(records):
    return [each for each in records if each.kind in kinds.stored_kinds()]


def demanded(pipeline):
    """With those of its detectors that start only on demand."""
    for given in DEMANDS:
        pipeline.take(given)
    return pipeline


def restarted(pipeline, detectors):
    return Pipeline.restore(json.loads(json.dumps(pipeline.save())), detectors)


def when_due(pipeline, until_s):
    """As the daemon does it."""
    silent_s = 0
    while (due_s := pipeline.idle_due_s) and silent_s < due_s <= until_s - pipeline.last_time_s:
        yield (silent_s := due_s)


@pytest.mark.parametrize("seed", range(6))
def test_saving_and_restoring_at_every_step_changes_nothing(detectors, seed):
    def every_minute(pipeline, until_s):
        return range(20, int(until_s - (pipeline.last_time_s or until_s)), 60)

    straight = play(story(seed, INPUTS), detectors, silences=every_minute)
    assert play(story(seed, INPUTS), detectors, silences=every_minute, restarts=True) == straight


@pytest.mark.parametrize("seed", range(12))
def test_how_readings_are_batched_changes_nothing(detectors, seed):
    """In one batch, as from a file or a backlog, a silence shows only in the next reading."""
    rng = random.Random(seed)

    def at_random(pipeline, until_s):
        silent_s = until_s - (pipeline.last_time_s or until_s)
        return sorted(
            rng.uniform(0, silent_s) for _ in range(rng.choice([0, 0, 3]) * (silent_s > 0))
        )

    in_one_batch = play(story(seed), detectors)
    assert play(story(seed), detectors, silences=when_due) == in_one_batch
    assert play(story(seed), detectors, silences=at_random) == in_one_batch


def test_stored_records_have_what_their_row_and_the_store_need(detectors):
    records = stored(play(story(0), detectors)[0])
    published = [(each.kind, json.loads(json.dumps(each.to_dict()))) for each in records]
    for kind, fields in published:
        assert fields["type"] in kinds.KINDS[kind].stored.types
        assert fields["meter"] == "a"
        assert parse_time(fields["time"]) >= START_S
    assert len({fields["id"] for _, fields in published}) == len(records)


@pytest.mark.parametrize("seed", range(4))
def test_a_detector_can_start_in_the_middle_of_a_silence(detectors, seed):
    readings = [step for step in story(seed) if not isinstance(step, Input)]
    pipeline, half = Pipeline("a", detectors[:-1]), len(readings) // 2
    list(pipeline.run(readings[:half]))
    pipeline = restarted(pipeline, detectors)
    assert not pipeline.has(detectors[-1])
    pipeline.add_missing(detectors)
    assert demanded(pipeline).has(detectors[-1])
    later = pipeline.idle(16) + pipeline.idle(100) + list(pipeline.run(readings[half:]))
    own = stored(records_of(detectors[-1], later))
    assert all(parse_time(each.to_dict()["time"]) >= readings[half][0] for each in own)


def test_the_saved_state_stays_bounded(detectors):
    rng, time_s, sizes = random.Random(1), START_S, []
    pipeline = demanded(Pipeline("a", detectors))
    for _ in range(1200):
        for power_w, most_s in ((0, 700), (900, 600)):
            pipeline.update(time_s, power_w)
            time_s += rng.randint(20, most_s)
        sizes.append(len(json.dumps(pipeline.find(detectors[-1]).save())))
    assert max(sizes[600:]) < 1.5 * max(sizes[:600]), "steady growth would make it twice"


@pytest.mark.parametrize("seed", range(3))
def test_the_public_segmenters_short_cut_gives_the_pipelines_events(seed):
    readings = [step for step in story(4 * seed) if not isinstance(step, Input) and step[1]]
    segmenter, pipeline = Segmenter("a"), Pipeline("a", [States])
    assert all(segmenter.update(*each) == pipeline.update(*each) for each in readings)
    assert segmenter.save() == pipeline.save()
    assert segmenter.state
