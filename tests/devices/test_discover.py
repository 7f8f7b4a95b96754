import json
import subprocess
import tomllib

from streamseg.feeds.devices import Source
from streamseg.feeds.devices.discovery import Heard, suggest_sources, tally
from tests.devices.helpers import NOW_S
from tests.devices.samples import NO_READINGS, READINGS
from tests.support.programs import STREAMSEG, cli, wait_for


def hear(*messages):
    return [
        Heard(topic, (p if isinstance(p, str) else json.dumps(p)).encode(), False, NOW_S + 3 * i)
        for i, (topic, p) in enumerate(messages)
    ]


def test_every_family_is_recognised_among_the_others():
    heard = hear(*(sample[1:3] for sample in NO_READINGS + READINGS))
    sources = suggest_sources(heard)
    assert sorted(each.preset for each in sources) == sorted({each[0] for each in READINGS})
    assert set(tally(sources, heard)) == {meter for each in READINGS for meter in each[3]}


def test_unusual_topics_are_named_in_full():
    heard = hear(
        ("han", {"data": {"P": 4}}),
        ("house/tele/a/SENSOR", {"ENERGY": {"Power": 1}}),
        ("shed/watts", "0.125"),
        ("shed/watts", "0.131"),
        ("shed/temperature", "12"),
        ("x/y/sensor/lux/state", "12"),
        ("stream/sensor/oven/state", "2"),
        ("stream/sensor/oven/unit_of_measurement", '"kW"'),
    )
    sources = suggest_sources(heard)
    assert sources == [
        Source(preset="amsreader", topic="han"),
        Source(preset="tasmota", topic="house/tele/a/SENSOR"),
        Source(topic="shed/watts"),
        Source(preset="homeassistant", topic="stream/sensor/+/state"),
    ]
    meters = tally(sources, heard)
    assert meters["oven"].last_w == 2000
    assert meters["shed~watts"].period_s == 3
    assert [name for name, each in meters.items() if each.looks_like_kw] == ["shed~watts"]


def test_prints_a_config_that_the_daemon_accepts(broker, tmp_path):
    peer = broker.peer("R/#")
    peer.publish("N/c0/system/0/Serial", {"value": "c0"}, retain=True)
    peer.publish('say "ä"/power', "75", retain=True)
    peer.publish("streamseg/a/power", "1", retain=True)
    command = [*STREAMSEG, "discover", "--port", str(broker.port), "--duration", "1.5"]
    with subprocess.Popen(command, stdout=-1, stderr=-1, text=True) as process:
        wait_for(lambda: peer.heard("R/c0/keepalive"), "a keepalive")
        for watts in (10, -20):
            peer.publish("N/c0/grid/1/Ac/Power", {"value": watts})
        config, table = process.communicate()
    assert tomllib.loads(config) == {
        "mqtt": {"host": "127.0.0.1", "port": broker.port},
        "sources": [{"preset": "victron"}, {"preset": "generic", "topic": 'say "ä"/power'}],
    }
    assert all(text in table for text in ("every", "-20 W", "retained only", "75 W"))
    (tmp_path / "found.toml").write_text(config)
    cli("check-config", "--config", "found.toml", cwd=tmp_path)


def test_a_quiet_broker_gets_advice(broker):
    done = cli("discover", "--port", broker.port, "--duration", 0.1, status=1)
    assert "raise --duration" in done.stderr
