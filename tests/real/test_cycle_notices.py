"""The shipped blueprint, the entities and the energy statistics, in a real Home Assistant."""

import json
import re
import shutil

import pytest

from streamseg.core.times import parse_time
from streamseg.feeds.simulator import WASH
from tests.core.cycles.machines import finishes, uses
from tests.support.daemon import patched
from tests.support.programs import ROOT, wait_for
from tests.support.streams import START_S, timed

MANUAL = (ROOT / "docs/home-assistant.md").read_text()
BLUEPRINT = ROOT / "config/homeassistant/cycle_finished.yaml"
FINISHED = "event.washer_cycle_finished"
DISCOVERY = "[homeassistant]\ndiscovery = true\n"
# As if it were always killed before it had saved that the broker had taken a record.
FORGETS_DELIVERIES = "import streamseg.store.records as e; e.mark_delivered = lambda *_: None"
READINGS, _ = uses(WASH, period_s=6, between_s=600)


def settings(**inputs):
    blueprint = {"path": f"streamseg/{BLUEPRINT.name}", "input": {"finished": FINISHED, **inputs}}
    automation = {"id": "wash", "alias": "Wash", "use_blueprint": blueprint}
    return f"automation: {json.dumps([automation])}\nrecorder:\n  commit_interval: 0\n"


@pytest.fixture
def home_assistant(home_assistant):
    home_assistant.install_blueprint(BLUEPRINT)
    return home_assistant


def test_a_wash_gives_one_notice_and_fills_the_entities(broker, make_daemon, home_assistant):
    daemon = make_daemon(DISCOVERY).start()
    home_assistant.start(settings())
    plug = broker.peer()
    plug.send("washer", READINGS[:10])
    home_assistant.wait_state("binary_sensor.washer_running", "off")
    listed = set(re.findall(r"(?m)^\| `(\w+\.washer\w+)`", MANUAL))
    assert listed == {entity for entity in home_assistant.states() if ".washer" in entity}
    plug.send("washer", READINGS[10:200])
    home_assistant.wait_state("binary_sensor.washer_running", "on")
    assert home_assistant.state("sensor.washer_last_cycle_energy") == "unknown"
    assert home_assistant.state(FINISHED) == "unknown"

    plug.send("washer", READINGS[200:])
    home_assistant.wait_state("binary_sensor.washer_running", "off")
    energy_wh = finishes(READINGS)[0].summary.energy_wh
    notice = f"washer has finished. It took 36 min and used {round(energy_wh)} Wh."
    assert wait_for(home_assistant.notifications, "the notice") == [notice]
    home_assistant.wait_state("sensor.washer_last_cycle_duration", "36.0")
    states = home_assistant.states()
    assert states[FINISHED]["energy_wh"] == energy_wh
    assert float(states["sensor.washer_last_cycle_energy"]["state"]) == round(energy_wh / 1000, 3)
    total = states["sensor.washer_energy"]
    assert float(total["state"]) == pytest.approx(energy_wh / 1000, abs=0.001)
    kind = (total["device_class"], total["state_class"], total["unit_of_measurement"])
    assert kind == ("energy", "total", "kWh")

    wait_for(lambda: daemon.metric("outbox_depth") == 0, "an empty outbox")
    daemon.stop()
    home_assistant.wait_state("sensor.washer_energy", "unavailable")
    daemon.start()
    home_assistant.wait_state("sensor.washer_last_cycle_duration", "36.0")
    assert float(home_assistant.state("sensor.washer_energy")) >= float(total["state"])
    assert home_assistant.notifications() == [notice]


def use(number, kilowatts):
    """A run of an hour, and then stillness. It is the meter's only use of that day."""
    powers = [0] * 10 + [kilowatts * 1000] * 60 + [0] * 20
    return timed(powers, 60, START_S + number * 86_400)


def notices(*kilowatts):
    return [f"washer has finished. It took 60 min and used {kw * 1000} Wh." for kw in kilowatts]


def test_a_record_that_is_sent_again_after_a_kill_gives_no_second_notice(
    broker, make_daemon, home_assistant
):
    daemon = make_daemon(DISCOVERY).start(command=patched(FORGETS_DELIVERIES))
    home_assistant.start(settings())
    plug = broker.peer("streamseg/washer/cycle")
    plug.send("washer", use(0, 1) + use(1, 2))  # the very first, and two in a row
    wait_for(lambda: len(home_assistant.notifications()) > 1, "the notices")
    daemon.kill()
    home_assistant.wait_state("sensor.washer_energy", "unavailable")
    plug.send("washer", use(2, 3))  # so this one is told the moment that it is back
    daemon.start(command=patched(FORGETS_DELIVERIES))
    wait_for(lambda: notices(3)[0] in home_assistant.notifications(), "the next notice")
    told = [record["id"] for record in plug.objects("streamseg/washer/cycle")]
    assert told[:4] == told[4:8]
    assert home_assistant.notifications() == notices(1, 2, 3)

    daemon.kill()
    home_assistant.stop()
    home_assistant.start(settings()).wait_state("sensor.washer_energy", "unavailable")
    plug.send("washer", use(3, 4))
    daemon.start()
    assert wait_for(home_assistant.notifications, "a notice after its own restart") == notices(4)

    broker.stop()
    home_assistant.wait_state(FINISHED, "unavailable")
    broker.start()
    home_assistant.wait_state("sensor.washer_last_cycle_energy", "4.0")
    broker.peer().send("washer", use(4, 5))
    wait_for(lambda: len(home_assistant.notifications()) > 1, "a notice after the broker's restart")
    assert home_assistant.notifications() == notices(4, 5)


def test_ones_own_actions_get_the_variables_and_may_wait(broker, make_daemon, home_assistant):
    make_daemon(DISCOVERY).start()
    message = "{{ appliance }}, {{ programme }}, {{ minutes + 1 }}, {{ energy_wh + 1 }}"
    actions = [{"action": "notify.notify", "data": {"message": message}}, {"delay": 3600}]
    home_assistant.start(settings(actions=actions))
    plug = broker.peer("streamseg/washer/cycle")
    plug.send("washer", use(0, 1) + use(1, 1))
    wait_for(lambda: len(home_assistant.notifications()) == 2, "both notices")
    assert home_assistant.notifications() == ["washer, programme 1, 61, 1001"] * 2

    set_back = {"time": "2020-01-01T00:00:00.000Z", "programme": None}
    plug.publish("streamseg/washer/cycle", plug.objects("streamseg/washer/cycle")[-1] | set_back)
    wait_for(lambda: len(home_assistant.notifications()) == 3, "a notice from a clock set back")
    assert home_assistant.notifications()[-1] == "washer, None, 61, 1001"
    home_assistant.call("automation", "turn_off", entity_id="automation.wash")


def test_the_forecast_fills_its_entities_and_empties_them(broker, make_daemon, home_assistant):
    def shown():
        states = home_assistant.states()
        names = ("sensor.washer_expected_end", "sensor.washer_programme")
        return [states[name]["state"] for name in (*names, "binary_sensor.washer_overdue")]

    def shows_what_is_published():
        told = (plug.objects("streamseg/washer/forecast") or [{}])[-1]
        if told.get("cycle") != 4 or not told["expected_end"]:
            return False
        end = told["expected_end"][:19] + "+00:00"  # Home Assistant keeps whole seconds
        return shown() == [end, "programme 1", "off"]

    make_daemon(DISCOVERY).start()
    home_assistant.start()
    plug = broker.peer("streamseg/washer/forecast")
    plug.send("washer", use(0, 1)[:5])
    home_assistant.wait_state("binary_sensor.washer_running", "off")
    assert shown() == ["unknown"] * 3

    stuck = timed([0] * 10 + [1000] * 150 + [0] * 20, 60, START_S + 3 * 86_400 + 0.25)
    plug.send("washer", use(0, 1)[5:] + use(1, 1) + use(2, 1) + stuck[:30])
    wait_for(shows_what_is_published, "the forecast")
    assert parse_time(shown()[0]) == pytest.approx(stuck[70][0], abs=300)
    plug.send("washer", stuck[30:150])
    home_assistant.wait_state("binary_sensor.washer_overdue", "on")
    assert shown()[0] == "unknown"
    plug.send("washer", stuck[150:])
    wait_for(lambda: shown() == ["unknown", "unknown", "off"], "the finish")


def test_the_statistics_neither_jump_nor_fall_after_a_restore(
    broker, make_daemon, home_assistant, tmp_path
):
    daemon = make_daemon(DISCOVERY).start()
    home_assistant.start(settings())
    plug = broker.peer()
    plug.send("washer", use(0, 0)[:2])
    home_assistant.wait_state("sensor.washer_energy", "0.0")
    plug.send("washer", use(1, 50) + use(2, 20)[:41])
    wait_for(lambda: daemon.metric("meter_energy_joules_total") == 60 * 3.6e6, "half of a wash")
    daemon.cli("backup", tmp_path / "copy.db")
    plug.send("washer", use(2, 20)[41:])
    home_assistant.wait_state("sensor.washer_energy", "70.0")
    assert home_assistant.booked("sensor.washer_energy") == 70
    wait_for(lambda: len(home_assistant.notifications()) == 2, "both notices")

    daemon.stop()
    shutil.rmtree(daemon.state_dir)
    daemon.state_dir.mkdir()
    shutil.copy(tmp_path / "copy.db", daemon.state_dir / "streamseg.db")
    daemon.start()
    home_assistant.wait_state("sensor.washer_energy", "0.0")
    assert home_assistant.booked("sensor.washer_energy") == 70
    plug.send("washer", use(3, 0) + use(4, 5))
    home_assistant.wait_state("sensor.washer_last_cycle_energy", "5.0")
    booked_kwh = home_assistant.booked("sensor.washer_energy")
    assert booked_kwh == pytest.approx(75, abs=0.001)
    wait_for(lambda: len(home_assistant.notifications()) >= 3, "the last notice")
    assert home_assistant.notifications() == notices(50, 20, 5)

    daemon.cli("forget", "washer")
    wait_for(lambda: not home_assistant.devices(), "the device to go")
    plug.send("washer", use(5, 1))
    home_assistant.wait_state("sensor.washer_energy", "1.0")
    assert home_assistant.booked("sensor.washer_energy") == pytest.approx(booked_kwh + 1)


def test_a_tariff_gives_a_cost_in_the_notice_and_in_the_statistics(
    broker, make_daemon, home_assistant, tmp_path
):
    toml = DISCOVERY + '[meters]\nplug7.title = "Washer"\n[tariff]\ncurrency = "EUR"\ntopic = "eur"'
    daemon = make_daemon(toml).start()
    home_assistant.start(settings())
    plug = broker.peer()
    plug.publish("eur", "0.25")
    plug.send("plug7", use(0, 0)[:2])
    home_assistant.wait_state("sensor.washer_cost", "0.0")
    daemon.cli("backup", tmp_path / "copy.db")
    plug.send("plug7", use(1, 2))
    notice = "Washer has finished. It took 60 min and used 2000 Wh, for 0.50 EUR."
    assert wait_for(home_assistant.notifications, "the notice") == [notice]
    home_assistant.wait_state("sensor.washer_last_cycle_cost", "0.5")
    total = home_assistant.states()["sensor.washer_cost"]
    assert (total["device_class"], total["unit_of_measurement"]) == ("monetary", "EUR")

    daemon.stop()
    shutil.rmtree(daemon.state_dir)
    daemon.state_dir.mkdir()
    shutil.copy(tmp_path / "copy.db", daemon.state_dir / "streamseg.db")
    daemon.start()
    home_assistant.wait_state("sensor.washer_cost", "0.0")
    plug.publish("eur", "-0.1")
    plug.send("plug7", use(2, 1))
    home_assistant.wait_state("sensor.washer_cost", "-0.1")
    assert home_assistant.booked("sensor.washer_cost") == pytest.approx(0.5 - 0.1)
