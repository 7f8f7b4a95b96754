"""The simulated plugs show what the README says that they do."""

import subprocess
import time
from itertools import islice

import pytest

from streamseg import Params, Segmenter
from streamseg.core.kinds import pipeline_for
from streamseg.core.loads.recordings import PlugReadings, find_runs
from streamseg.feeds.simulator import WASH_S, simulate_plugs_and_mains, simulate_television
from tests.support.programs import STREAMSEG, wait_for
from tests.support.streams import START_S


def test_a_wash_is_whole_though_the_plugs_wait_for_the_daemon_and_start_again(broker, make_daemon):
    daemon, peer = make_daemon("[meters]\nsim_house.mains = true"), broker.peer("#")
    command = [*STREAMSEG, "simulate", "--config", daemon.config]

    def cycles():
        return peer.objects("streamseg/sim_washer/cycle")

    def publish_until(condition, *options):
        with subprocess.Popen([*command, *options], stderr=subprocess.PIPE, text=True) as plugs:
            try:
                wait_for(lambda: peer.heard("meters/sim_house/power"), "a reading")
                if not daemon.process:
                    daemon.start()
                wait_for(condition, "the washer", 120)
            finally:
                plugs.terminate()
            return plugs.communicate()[1]

    said = publish_until(cycles)
    assert said.index("once a daemon reads") < said.index("300 times as fast")
    first_s = peer.objects("meters/sim_house/power")[0]["time"]
    assert time.time() - first_s == pytest.approx(2 * 86_400, abs=2 * 3600)
    broker.publish("meters/end/power", "1")
    daemon.wait_metric("meter_readings_total", meter="end")
    publish_until(lambda: len(cycles()) >= 2, "--speed", "1000")
    assert cycles()[1]["duration_s"] == pytest.approx(WASH_S, abs=10)
    assert not daemon.metric("dropped_total", reason="backward")
    assert peer.events("sim_kettle") and peer.events("sim_tv")
    assert "still name sim_house" in daemon.cli("forget", "sim_house").stderr
    assert not daemon.cli("forget", "sim_tv").stderr


def test_the_plugs_never_run_into_the_future(broker, daemon):
    peer = broker.peer("meters/sim_house/power")
    peer.send("sim_tv", [(time.time() - 30, 2)])
    daemon.wait_metric("readings_total")
    assert "caught up" in daemon.cli("simulate", "--speed", "1000", "--duration", "1").stderr
    wait_for(lambda: peer.heard("meters/sim_house/power"), "a reading")
    assert max(each["time"] for each in peer.objects("meters/sim_house/power")) <= time.time()


def test_the_mains_learns_the_kettle_in_a_day():
    readings = list(islice(simulate_plugs_and_mains(1, START_S), 46_000))
    mains, plug = ([(s, watts[name]) for s, watts in readings] for name in ("house", "kettle"))
    pipeline = pipeline_for("run")
    list(find_runs(pipeline, mains, {"kettle": PlugReadings("plug", plug)}))
    statuses = {each["load"]: each["status"] for each in pipeline.current("loads")["loads"]}
    assert statuses["kettle"] == "ready"


def test_the_television_chatters_until_delta_is_raised():
    def transitions(params):
        readings = islice(simulate_television(1, 0), 24_000)  # on and off ten times
        return [e.cause for e in Segmenter(params=params).run(readings) if e.type == "transition"]

    assert len(transitions(Params())) > 60
    assert transitions(Params(delta=100)) == ["step"] * 20
