"""The retained forecast, through a real broker and the real daemon."""

import pytest

from streamseg.core.times import parse_time
from streamseg.feeds.simulator import WASH
from tests.core.cycles.machines import uses
from tests.support.programs import wait_for
from tests.support.streams import timed

READINGS, (_, SECOND) = uses(WASH, WASH, between_s=3000, period_s=10)
MIDWAY = sum(time_s < SECOND.start_s + 900 for time_s, _ in READINGS)
TOPIC = "streamseg/washer/forecast"


def test_it_is_retained_from_a_meters_first_cycle_until_it_is_forgotten(broker, daemon):
    def retained():
        late = broker.peer("streamseg/+/forecast", "mark")
        late.publish("mark", "")  # which comes after all that is retained
        wait_for(lambda: late.heard("mark"), "the mark")
        return [message.topic for message in late.messages[:-1]]

    def newest(peer):
        return (peer.objects(TOPIC) or [{}])[-1]

    peer = broker.peer("streamseg/#")
    peer.send("mains", timed([300] * 40 + [900] * 40))
    peer.send("washer", READINGS[:MIDWAY])
    daemon.wait_metric("readings_total", 80 + MIDWAY)
    daemon.stop()  # so that the last forecast is out
    told = wait_for(lambda: "offline" in peer.heard("streamseg/status") and newest(peer), "it")
    assert parse_time(told["expected_end"]) == pytest.approx(SECOND.end_s, abs=120)
    assert (told["cycle"], told["programme"], told["overdue"]) == (2, "programme 1", False)
    assert retained() == [TOPIC]

    def start_and_kill():
        daemon.start().kill()
        daemon.start()

    def reconnect():
        broker.stop()
        broker.start()

    for disturb in (start_and_kill, reconnect):
        peer.publish(TOPIC, "", retain=True)  # as if the broker had lost it
        disturb()
        peer = broker.peer("streamseg/#")
        assert wait_for(lambda peer=peer: newest(peer), "the forecast again") == told

    peer.send("washer", READINGS[MIDWAY:])
    wait_for(lambda: newest(peer)["expected_end"] is None, "the finish")
    assert newest(peer)["programme"] is None
    assert retained() == [TOPIC]
    wait_for(lambda: daemon.metric("outbox_depth") == 0, "an empty outbox")
    daemon.cli("forget", "washer")
    wait_for(lambda: peer.heard(TOPIC)[-1] == "", "its removal")
    assert retained() == []
