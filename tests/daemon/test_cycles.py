"""Cycles through a real broker and the real daemon."""

from streamseg.feeds.simulator import WASH
from tests.core.cycles.machines import cycles, uses
from tests.support.daemon import comparable
from tests.support.programs import wait_for

READINGS, _ = uses(WASH, between_s=600, period_s=10)
SETTINGS = """
[[sources]]
[[sources]]
topic = "meters/off/power"
meter = "off"
cycles = false
"""


def test_a_wash_is_told_once_across_a_kill_unless_its_source_says_not(broker, make_daemon):
    peer = broker.peer("streamseg/#")
    daemon = make_daemon(SETTINGS).start()
    peer.send("off", READINGS)
    peer.send("meter", READINGS[:150])
    wait_for(lambda: peer.objects("streamseg/meter/cycle"), "the start")
    daemon.kill()
    peer.send("meter", READINGS[150:])
    daemon.start()

    def last_cycle():
        return any(usage["last_cycle"] for usage in peer.objects("streamseg/meter/usage"))

    def records():
        return list({r["id"]: r for r in peer.objects("streamseg/meter/cycle")}.values())

    wait_for(lambda: last_cycle() and len(records()) > 1, "the finish")
    expected = [record.to_dict() for record in cycles(READINGS)]
    assert comparable(records()) == comparable(expected)
    assert not peer.heard("streamseg/off/cycle")
    energy_j = expected[1]["energy_wh"] * 3600
    assert daemon.metric("cycles_total", type="finished") == 1
    assert daemon.metric("meter_last_cycle_energy_joules", meter="meter") == energy_j
    assert energy_j < daemon.metric("meter_energy_joules_total", meter="off") < 1.01 * energy_j
