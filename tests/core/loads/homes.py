"""Drives a household through the detector, as a file does or as the daemon does."""

import json
from itertools import pairwise

from streamseg.core.detector import Handover, Input
from streamseg.core.feed import Feed
from streamseg.core.kinds import detectors, pipeline_for
from streamseg.core.loads.recordings import PlugReadings, find_runs
from streamseg.core.loads.records import LendPlug, MarkMains, ReportTo
from streamseg.core.pipeline import Pipeline, SetFeed


def from_files(mains, *, inputs=(), **plugs):
    """The runs, and the mains' pipeline. Each load is on a plug of its own name."""
    pipeline = pipeline_for("run", "house")
    for given in inputs:
        pipeline.take(given)
    plugs = {
        name: each if isinstance(each, PlugReadings) else PlugReadings(name, each)
        for name, each in plugs.items()
    }
    return list(find_runs(pipeline, mains, plugs)), pipeline


def live(mains, *, inputs=(), delay_s=0, restart_every=None, kind=None, **plugs):
    """As `from_files`. The plugs arrive `delay_s` late, and `inputs` have their times."""
    pipelines = {name: Pipeline(name, detectors()) for name in ("house", *plugs)}
    pipelines["house"].take(MarkMains(is_mains=True))
    arrivals = [(reading[0], "house", reading) for reading in mains]
    for name, readings in plugs.items():
        pipelines["house"].take(LendPlug(name, name))
        pipelines[name].take(SetFeed(Feed(kind)))
        pipelines[name].take(ReportTo("house"))
        arrivals += [(reading[0] + delay_s, name, reading) for reading in readings]
        arrivals.append((readings[-1][0] + delay_s + 1, name, None))  # then it falls silent
    arrivals += [(a[0] + 200, "house", None) for a, b in pairwise(mains) if b[0] - a[0] > 3600]
    arrivals += [(time_s, "house", given) for time_s, given in inputs]
    records = []
    for count, (_, name, arrived) in enumerate(sorted(arrivals, key=lambda each: each[0])):
        pipeline = pipelines[name]
        if isinstance(arrived, Input):
            decided = pipeline.take(arrived)
        else:
            decided = pipeline.update(*arrived) if arrived else pipeline.idle(3600)
        for record in decided:
            is_handover = isinstance(record, Handover)
            records += pipelines[record.to_meter].take(record.given) if is_handover else [record]
        if restart_every and count % restart_every == 0:
            for name, each in pipelines.items():
                pipelines[name] = Pipeline.restore(json.loads(json.dumps(each.save())), detectors())
    records += pipelines["house"].idle(3600)
    return [record for record in records if record.kind == "run"], pipelines["house"]


def entry(pipeline, name):
    return next(each for each in pipeline.current("loads")["loads"] if each["load"] == name)


def spans(runs, name, since_s=0):
    """As `Household.uses` gives them."""
    own = (run for run in runs if run.load == name and run.start_ms >= 1000 * since_s)
    return [(run.start_ms / 1000, run.end_ms / 1000, run.energy_wh) for run in own]


def assert_close(found, true, slack_s=15, energy_share=0.03):
    assert true
    assert len(found) == len(true)
    for (start_s, end_s, energy_wh), use in zip(found, true, strict=True):
        assert max(abs(start_s - use[0]), abs(end_s - use[1])) <= slack_s
        assert abs(energy_wh / use[2] - 1) <= energy_share
