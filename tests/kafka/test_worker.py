import json
import sys
from contextlib import closing
from dataclasses import replace
from subprocess import run

import pytest

from streamseg import Params, Segmenter
from streamseg.core import kinds
from streamseg.core.pipeline import Pipeline
from streamseg.feeds.simulator import simulate_wash
from tests.kafka.tansu import CYCLES, GROUP, PARAMS, PARTITIONS, READINGS, Cluster
from tests.support.programs import cli, wait_for
from tests.support.streams import START_S, home, timed

# Two on each partition.
HOMES = {f"h{seed}": timed([w for _, w in home(600, seed)[0]], period_s=1) for seed in range(8)}
# In place of one of them. It starts before the first worker is killed, and finishes after.
HOMES["h7"] = list(simulate_wash(1, START_S, before_s=60, period_s=5))[:600]
NEW_PARAMS = {"epsilon": 20, "delta": 60, "smooth": 120}  # its state outgrows 64-bit integers
BAD = [(None, "5"), (b"\xff", "5"), ("a/b", "5"), ("h0", None), ("h0", b"\xff"), ("h0", "{")]


@pytest.fixture
def cluster(tmp_path):
    with closing(Cluster(tmp_path)) as cluster:
        cluster.start()
        yield cluster


def test_two_workers_give_the_events_of_one_engine_though_one_is_killed(cluster):
    engines = {meter: Segmenter(meter, stream_id=GROUP) for meter in HOMES}
    expected = {meter: [] for meter in HOMES}

    def send(start, end):
        for meter, readings in HOMES.items():
            part = readings[start:end]
            cluster.send(READINGS, [(meter, {"power": w, "time": s}) for s, w in part])
            expected[meter] += [event for each in part for event in engines[meter].update(*each)]

    def check():
        for meter, events in expected.items():
            wanted = [event.to_dict() for event in events]
            wait_for(lambda m=meter, w=wanted: len(cluster.events(m)) >= len(w), meter, 60)
            assert cluster.events(meter) == wanted

    first = cluster.worker("first")
    send(0, 200)
    cluster.send(READINGS, [*BAD, ("h0", "1e9")])
    cluster.send(PARAMS, [*BAD, ("h0", {"delta": -1})])
    wait_for(lambda: cluster.committed() > 200 * len(HOMES) + len(BAD), "a commit", 60)
    assert "dropped a record of b'h0'" in cluster.log("first")

    cluster.send(PARAMS, [("h0", NEW_PARAMS), ("h1", NEW_PARAMS)])
    for meter in ("h0", "h1"):
        expected[meter] += engines[meter].set_params(Params(**NEW_PARAMS))
    for partial in ({"delta": 70}, {"smooth": 4}, {"delta": 80}):
        cluster.send(PARAMS, [("h2", partial)])
        expected["h2"] += engines["h2"].set_params(replace(engines["h2"].params, **partial))
    second = cluster.worker("second")
    wait_for(lambda: "Recovery process complete" in cluster.log("second"), "a handover", 60)
    send(200, 400)
    check()
    assert cluster.log("second").count("Recovery successful") == PARTITIONS // 2

    *_, last = (each for each in cluster.records(PARAMS) if each.key() == b"h2")
    assert json.loads(last.value()) == {"delta": 80, "smooth": 4}

    # To a meter that nobody has read of, that record is what compaction would have left.
    cluster.send(PARAMS, [("h3", last.value())], headers=last.headers())
    expected["h3"] += engines["h3"].set_params(Params(delta=80, smooth=4))
    first.kill()
    send(400, 600)
    check()
    washer = Pipeline("h7", kinds.detectors(), stream_id=GROUP)
    started, finished = (each.to_dict() for each in washer.run(HOMES["h7"]) if each.kind == "cycle")
    wait_for(lambda: cluster.published(CYCLES) == [started, finished], "the wash", 60)
    second.terminate()
    assert second.wait(30) == 0, cluster.log("second")


def test_a_tombstone_withdraws_a_meters_parameters_for_this_group_and_for_later_ones(cluster):
    def values(meter):
        found = (each.value() for each in cluster.records(PARAMS) if each.key() == meter.encode())
        return [value and json.loads(value) for value in found]

    # A step of 200 W is none with the given thresholds, and one with the workers'.
    coarse, smooth = {"epsilon": 900, "delta": 900}, {"smooth": 4}
    given = [coarse, smooth]
    cluster.send(PARAMS, [("calm", each) for each in given])
    cluster.send(PARAMS, [("raced", each) for each in [*given, None]])  # before any restatement
    cluster.worker("worker", "--epsilon", "20", "--delta", "50")
    wait_for(lambda: len(values("calm")) == 3, "a restatement", 60)
    cluster.send(PARAMS, [("calm", None)])
    readings = timed([100] * 50 + [300] * 50)
    for meter in ("calm", "raced"):
        cluster.send(READINGS, [(meter, {"power": w, "time": s}) for s, w in readings])
        wait_for(lambda m=meter: len(cluster.events(m)) == 3, "the step", 60)
        assert cluster.events(meter)[1]["step_w"] == 200

    # Compaction keeps the last.
    assert values("calm") == [*given, coarse | smooth, None]
    assert values("raced") == [*given, None, coarse | smooth, None]
    assert "dropped" not in cluster.log("worker")


def test_topics_that_are_partitioned_differently_are_refused(cluster):
    cluster.create("narrow", 1)
    refusal = cli("kafka", "--brokers", cluster.address, "--params-topic", "narrow", status=1)
    assert "same number of partitions" in refusal.stderr


def test_without_the_extra_it_says_what_to_install():
    hidden = (
        "import sys; sys.modules['quixstreams'] = None; import streamseg.cli.main as m; m.main()"
    )
    done = run([sys.executable, "-c", hidden, "kafka"], capture_output=True, text=True)
    assert done.returncode == 1
    assert " install 'quixstreams" in done.stderr.splitlines()[-1]
