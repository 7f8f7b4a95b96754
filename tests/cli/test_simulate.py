"""The simulated plugs show what the getting-started page says that they do."""

import subprocess
from itertools import islice

import pytest

from streamseg import Params, Segmenter
from streamseg.feeds.simulator import WASH_S, simulate_television
from tests.support.programs import STREAMSEG, wait_for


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


def test_the_television_chatters_until_delta_is_raised():
    def transitions(params):
        readings = islice(simulate_television(1, 0), 6100)  # on and off ten times
        return [e.cause for e in Segmenter(params=params).run(readings) if e.type == "transition"]

    assert len(transitions(Params())) > 60
    assert transitions(Params(delta=100)) == ["step"] * 20
