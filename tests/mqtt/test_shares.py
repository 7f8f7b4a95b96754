import pytest

from tests.support.programs import wait_for
from tests.support.streams import home

SOURCE = "[[sources]]\ntopic = '{}/meters/+/power'"


@pytest.mark.parametrize("share", ["$share/fleet", "$queue"])
def test_a_shared_subscription_is_refused(make_daemon, share):
    refusal = make_daemon(SOURCE.format(share)).cli("run", status=1, timeout=30).stderr
    assert "splits a meter's stream" in refusal
    assert "mqtt.sticky_shares" in refusal


def test_it_is_read_once_the_broker_is_said_to_be_sticky(broker, make_daemon):
    make_daemon(SOURCE.format("$share/fleet"), "sticky_shares = true").start()
    peer = broker.peer("streamseg/#")
    peer.send("kitchen", home(50)[0])
    assert wait_for(lambda: peer.events("kitchen"), "an event")[0]["type"] == "steady"
