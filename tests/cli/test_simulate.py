"""The simulated plugs show what the README says that they do."""

import subprocess
import time
from itertools import islice

import pytest

from streamseg import Params, Segmenter
from streamseg.core.kinds import pipeline_for
from streamseg.core.loads.recordings import PlugReadings, find_runs
from streamseg.core.times import format_time
from streamseg.feeds.simulator import WASH_S, simulate_plugs_and_mains, simulate_television
from tests.support.programs import STREAMSEG, cli, wait_for
from tests.support.streams import START_S


def test_a_daemon_hears_three_plugs_and_a_finished_wash(broker, daemon):
    peer = broker.peer("streamseg/#")
    command = [*STREAMSEG, "simulate", "--port", str(broker.port), "--speed", "1000"]
    with subprocess.Popen(command) as plugs:
        try:
            wait_for(lambda: len(peer.heard("streamseg/sim_washer/cycle")) >= 2, "a wash", 120)
        finally:
            plugs.terminate()
    finished = peer.objects("streamseg/sim_washer/cycle")[1]
    assert finished["type"] == "finished"
    assert finished["duration_s"] == pytest.approx(WASH_S, abs=10)
    assert {event["cause"] for event in peer.events("sim_washer")} == {None, "step", "drift"}
    assert peer.events("sim_kettle") and peer.events("sim_tv")


def test_it_is_slow_until_a_daemon_reads_it_and_later_goes_on_from_there(broker):
    def run_briefly():
        """For less than the time between two readings."""
        peer = broker.peer("meters/#")
        cli("simulate", "--port", str(broker.port), "--duration", "1.5")
        broker.publish("meters/end", "end")
        wait_for(lambda: peer.heard("meters/end"), "all that it sent")
        return [each["time"] for each in peer.objects("meters/sim_house/power")]

    (first_s,) = run_briefly()
    assert time.time() - first_s == pytest.approx(2 * 86_400, abs=120)
    changed_s = first_s + 86_400
    broker.publish("streamseg/sim_house/state", {"since": format_time(changed_s)}, retain=True)
    broker.publish("streamseg/sim_tv/state", "rubbish", retain=True)
    times_s = run_briefly()
    assert len(times_s) > 1
    assert changed_s < times_s[0] < changed_s + 3600


def test_the_mains_learns_the_kettle_in_a_day():
    readings = list(islice(simulate_plugs_and_mains(1, START_S), 46_000))
    mains, plug = ([(s, watts[name]) for s, watts in readings] for name in ("house", "kettle"))
    pipeline = pipeline_for("run")
    list(find_runs(pipeline, mains, {"kettle": PlugReadings("plug", plug)}))
    statuses = {each["load"]: each["status"] for each in pipeline.current("loads")["loads"]}
    assert statuses["kettle"] == "ready"


def test_the_television_chatters_until_delta_is_raised():
    def transitions(params):
        readings = islice(simulate_television(1, 0), 6100)  # on and off ten times
        return [e.cause for e in Segmenter(params=params).run(readings) if e.type == "transition"]

    assert len(transitions(Params())) > 60
    assert transitions(Params(delta=100)) == ["step"] * 20
