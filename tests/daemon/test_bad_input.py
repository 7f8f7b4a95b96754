import json
import time

from tests.support.daemon import live_events, patched, wait_events
from tests.support.programs import wait_for
from tests.support.streams import home

RUBBISH = ["nan", "inf", "-8388608", b"\xff\xfe", "[" * 5000, '{"power": true}', "9" * 100_000]


def test_a_flood_of_rubbish_is_counted_and_harms_no_meter(broker, daemon):
    readings, peer = home(700)[0], broker.peer("streamseg/+/event")
    for i in range(0, 700, 20):
        peer.send("a", readings[i : i + 20])
        for payload in RUBBISH:
            peer.client.publish("meters/a/power", payload, 1)
    wait_events(peer, "a", live_events("a", readings))
    daemon.wait_metric("dropped_total", 35 * len(RUBBISH))
    assert daemon.metric("dropped_total", reason="too_large") == 35
    assert daemon.metric("readings_total") == 700
    assert len(daemon.log.splitlines()) < 20


def test_names_stay_text(broker, daemon):
    names = [
        "'; DROP TABLE meters; --",
        "..",
        '=1-"\\',
        "[red]Küche 🍳",
        "status",
    ]
    readings, peer = home(30)[0], broker.peer("streamseg/#")
    for name in names:
        peer.send(name, readings)
        wait_events(peer, name, live_events(name, readings))
        daemon.wait_metric("meter_readings_total", 30, meter=name)
    shown = daemon.cli("status").stdout
    assert all(name in shown for name in names)
    assert all(
        path.name.startswith(("streamseg.db", "lock", "control"))
        for path in daemon.state_dir.iterdir()
    )


def test_meters_and_their_series_are_capped_and_series_expire(broker, make_daemon):
    daemon = make_daemon("[storage]\nmax_meters = 5\n[metrics]\nmax_meters = 3\nexpire_after = 6")
    daemon.start()
    for i in range(8):
        broker.publish(f"meters/m{i}/power", "5")
    daemon.wait_metric("dropped_total", 3, reason="too_many_meters")
    assert (daemon.metric("meters"), daemon.metric("meter_readings_total")) == (5, 3)
    daemon.wait_metric("meters_without_series", 5)
    assert "m0" not in daemon.get("/metrics")[1]


def test_no_meter_stalls_when_the_system_clock_jumps(broker, make_daemon, tmp_path):
    (shift := tmp_path / "shift").write_text("0")
    now = f"real() + float(open('{shift}').read() or 0)"
    source = f"import time; real = time.time; time.time = lambda: {now}"
    daemon = make_daemon("[segmentation]\nsmooth = 0").start(command=patched(source))
    peer = broker.peer("streamseg/#")
    for count, shift_s in enumerate([0, 10 * 365 * 86_400, 0, 60 - time.time(), 0], 1):
        shift.write_text(str(shift_s))
        for _ in range(30):
            peer.publish("meters/a/power", json.dumps(100 * count))
        daemon.wait_metric("readings_total", 30 * count)
        wait_for(lambda count=count: len(peer.events("a")) == 2 * count - 1, "the new level")
    assert [event["type"] for event in peer.events("a")] == ["steady", "gap"] * 4 + ["steady"]
    assert daemon.metric("dropped_total") == 0


def test_a_large_message_that_no_rule_reads_is_harmless(broker, make_daemon):
    broker.publish("zigbee2mqtt/bridge/devices", "[" + "{}," * 40_000 + "{}]", retain=True)
    daemon = make_daemon("[[sources]]\npreset = 'zigbee2mqtt'").start()
    daemon.wait_metric("ignored_total", reason="other_topic")
    assert daemon.metric("dropped_total") == 0
    assert "WARNING" not in daemon.log
