"""A broker whose access list was written for an earlier release."""

import json
import re
from pathlib import Path

import pytest

from streamseg.core.kinds import KINDS
from streamseg.daemon.send_queue import SendQueue
from streamseg.feeds.simulator import WASH
from streamseg.meters.commands import MQTT_COMMANDS
from streamseg.mqtt.packets import Outgoing
from streamseg.mqtt.topics import Topics
from streamseg.settings.model import Settings
from tests.core.cycles.machines import uses
from tests.support.daemon import live_events, patched, wait_events
from tests.support.programs import ROOT, wait_for

SHIPPED = (ROOT / "config/mosquitto/streamseg.acl").read_text()
READINGS, _ = uses(WASH, between_s=600, period_s=10)
RETRIES_SOON = "import streamseg.daemon.send_queue as q; q._PARKED_RETRY_S = 0.2"


def test_the_shipped_acl_has_the_line_of_every_topic():
    topics = Topics(Settings(), MQTT_COMMANDS)
    own = SHIPPED.partition("user meter")[0].splitlines()
    assert {topics.acl_line(topics.of("a", leaf)) for leaf in (*KINDS, *MQTT_COMMANDS)} <= {*own}


@pytest.fixture
def start_without(idle_broker, make_daemon, tmp_path):
    """Starts both sides with the prefix `home/seg`, and an ACL that lacks some topics."""

    def start(leaves):
        older = re.sub(rf".*\+/({leaves}).*\n", "", SHIPPED)
        (tmp_path / "acl").write_text(older.replace("streamseg/", "home/seg/"))
        idle_broker.configure(f"{idle_broker.DEFAULT}\nacl_file {tmp_path / 'acl'}")
        idle_broker.start()
        daemon = make_daemon(mqtt="username = 'streamseg'\nprefix = 'home/seg'")
        daemon.start(command=patched(RETRIES_SOON))
        peer = idle_broker.peer("home/seg/#", login=("operator", ""))
        for meter in "abc":
            idle_broker.peer(login=("meter", "")).send(meter, READINGS)
        return daemon, peer

    return start


def test_a_refused_forecast_is_one_warning_until_its_line_is_added(
    start_without, idle_broker, tmp_path
):
    daemon, peer = start_without("forecast|programmes")
    line = "topic write home/seg/+/forecast"
    for meter in "abc":
        wait_for(lambda m=meter: len(peer.heard(f"home/seg/{m}/cycle")) == 2, "the finish")
    daemon.wait_metric("mqtt_refusals_total", daemon.metric("mqtt_refusals_total") + 4)
    daemon.wait_warning("acl_outdated", f"`{line}`")
    assert "`topic read home/seg/+/programmes/forget`" in daemon.log
    assert len(re.findall("WARNING|ERROR", daemon.log)) == 1
    assert daemon.metric("problem") == daemon.metric("outbox_depth") == 0

    acl = tmp_path / "acl"
    acl.write_text(acl.read_text().replace("user meter", f"{line}\nuser meter"))
    idle_broker.reload()
    wait_for(lambda: all(peer.heard(f"home/seg/{m}/forecast") for m in "abc"), "the forecasts")
    wait_for(lambda: daemon.get("/readyz") == (200, "ok\n"), "the warning to end")


def test_a_topic_of_an_earlier_release_is_still_a_problem(start_without):
    daemon, _ = start_without("forecast|programmes|cycle")
    daemon.wait_metric("warning", warning="acl_outdated")
    daemon.wait_problem("publish_refused", "`topic write home/seg/+/cycle`")
    wait_for(lambda: daemon.metric("outbox_depth") == 6, "the cycle records to be kept")


def refusing_broker(broker, folder, topic_filter):
    """Starts a mosquitto that refuses a filter in its SUBACK, as an `acl_file` never does."""
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
    if not plugin:
        pytest.skip("mosquitto's dynamic security plugin is not installed")
    allowed = ("publishClientSend", "publishClientReceive", "subscribe", "unsubscribe")
    denial = {"acltype": "subscribeLiteral", "topic": topic_filter, "allow": False}
    rules = {
        "defaultACLAccess": dict.fromkeys(allowed, True),
        "roles": [{"rolename": "older", "acls": [denial]}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "older"}]}],
        "anonymousGroup": "all",
    }
    (path := folder / "rules.json").write_text(json.dumps(rules))
    broker.configure(f"{broker.DEFAULT}\nplugin {plugin}\nplugin_opt_config_file {path}")
    return broker.start()


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_refused_new_command_is_one_warning(idle_broker, make_daemon, tmp_path, protocol):
    broker = refusing_broker(idle_broker, tmp_path, "streamseg/+/programmes/rename")
    daemon = make_daemon(mqtt=f"protocol = '{protocol}'").start()
    line = "`topic read streamseg/+/programmes/rename`"
    daemon.wait_warning("acl_outdated", line)
    broker.stop()
    broker.start()
    daemon.wait_metric("mqtt_refusals_total", 2, action="subscribe")
    peer = broker.peer("streamseg/#")
    peer.send("a", READINGS[:50])
    wait_events(peer, "a", live_events("a", READINGS[:50]))
    assert daemon.log.count(line) == 1
    assert line in daemon.cli("check-config", "--connect").stderr


def test_a_refused_command_of_an_earlier_release_is_still_a_problem(
    idle_broker, make_daemon, tmp_path
):
    refusing_broker(idle_broker, tmp_path, "streamseg/+/retune")
    daemon = make_daemon().start(ready=False)
    daemon.wait_problem("subscription_refused", "streamseg/+/retune")
    assert "streamseg/+/retune" in daemon.cli("check-config", "--connect", status=1).stderr


def drain(queue, now_s, *, accepts):
    """The payloads that the queue sends at this time."""
    queue.retry_refused(now_s)
    sent = []
    while item := queue.next(10):
        queue.sent(1, item)
        sent.append(queue.answered(1).message.payload)
        queue.done(item) if accepts else queue.park(item, "line")
    return sent


def test_a_refused_fleet_costs_two_tries_a_minute_and_follows_the_first_success():
    queue = SendQueue()
    for meter in range(1000):
        queue.add(Outgoing(f"{meter}/forecast", b"", retain=True))
    drain(queue, 0, accepts=False)
    assert sum(len(drain(queue, now_s, accepts=False)) for now_s in range(600)) == 20
    assert sum(len(drain(queue, now_s, accepts=True)) for now_s in (600, 601)) == 1000
    assert not queue.missing_acl_lines


def test_a_retry_does_not_overwrite_a_newer_message_that_is_on_its_way():
    queue = SendQueue()
    queue.add(Outgoing("forecast", b"old", retain=True))
    drain(queue, 0, accepts=False)
    queue.add(Outgoing("forecast", b"new", retain=True))
    queue.sent(2, queue.next(10))
    assert drain(queue, 60, accepts=True) == []
