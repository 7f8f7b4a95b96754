import json
import time
from contextlib import closing

import pytest

from streamseg.daemon.backlog import Backlog
from streamseg.meters.registry import Registry
from streamseg.mqtt.packets import Message
from streamseg.settings.model import Settings
from streamseg.store.database import Database
from tests.support.streams import START_S


@pytest.fixture
def backlog(tmp_path):
    """The meter `a` has reached START_S."""
    with closing(Database.open(tmp_path)) as database:
        registry = Registry(database, Settings())
        registry.take(registry.add("a"), START_S, 5)
        yield Backlog(Settings().sources, registry, now_s=0)


def reading(meter, time_s):
    return Message(f"meters/{meter}/power", json.dumps({"power": 5, "time": time_s}).encode())


def test_it_is_held_while_old_readings_pour_in_but_not_for_live_ones(backlog):
    for now_s in range(1, 10):
        for i in range(100):
            backlog.hold(reading("a", START_S + 100 * now_s + i))
        assert not backlog.has_ended(now_s)
    for _ in range(100):
        backlog.hold(reading("a", time.time() + 1))
    assert backlog.has_ended(10)


def test_only_the_new_readings_of_one_topic_change_places(backlog):
    late, soon, other = reading("a", START_S + 9), reading("a", START_S + 1), reading("b", START_S)
    old, bad = reading("a", START_S - 5), Message("meters/a/power", b"{")
    for message in (late, other, bad, soon, old):
        backlog.hold(message)
    assert backlog.in_order() == [soon, other, bad, late, old]


def test_half_a_backlog_is_left_for_the_broker_to_send_again(backlog):
    at_qos_0 = reading("b", START_S)
    backlog.hold(reading("a", START_S + 9000)._replace(packet_id=1))
    backlog.hold(at_qos_0)
    assert backlog.not_coming_again() == [at_qos_0]
