"""Which resent messages we have had before. A message is written as (packet id, watts)."""

import pytest

from streamseg.daemon.redeliveries import Redeliveries
from streamseg.mqtt.packets import Message


def message(packet_id, watts, resent=False):
    return Message("meters/a/power", b"%d" % watts, packet_id=packet_id, resent=resent)


def having_taken(pairs):
    redeliveries = Redeliveries([])
    for pair in pairs:
        redeliveries.taken(message(*pair))
    return redeliveries


def new_among(redeliveries, resent, *, restart=False, resumed=True):
    if restart:
        redeliveries = Redeliveries(redeliveries.release_unsaved())
    redeliveries.reconnected(resumed=resumed)
    told = [each for pair in resent for each in redeliveries.classify(message(*pair, True), 0)]
    told += redeliveries.overdue(60)
    assert [each.message.packet_id for each in told] == [packet_id for packet_id, _ in resent]
    return [int(each.message.payload) for each in told if not each.is_redelivered]


LONG = [(i, i) for i in range(1, 41)]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("taken", "resent", "new"),
    [
        ([(1, 0), (2, 50), (3, 0)], [(2, 50), (3, 0), (4, 50)], [50]),
        ([(65535, 0), (1, 50)], [(65535, 0), (1, 50)], []),
        ([(1, 0), (1, 2000), (1, 0)], [(1, 2000)], [2000]),
        ([(1, 0), (2, 2000)], [(1, 0)], [0]),
        ([(1, 0), (2, 2000)], [(1, 0), (2, 70)], [0, 70]),
        (LONG, LONG[:20], []),
    ],
    ids=["lost acks", "wrapped", "one id", "run stops", "run differs", "small window"],
)
def test_only_a_run_up_to_the_last_message_is_a_redelivery(taken, resent, new, restart):
    assert new_among(having_taken(taken), resent, restart=restart) == new


@pytest.mark.parametrize("restart", [False, True])
def test_what_the_broker_is_known_to_have_let_go_cannot_come_again(restart):
    redeliveries = having_taken([(1, 70)])
    mark = redeliveries.mark
    redeliveries.taken(message(2, 90))
    redeliveries.acknowledged(mark)
    assert new_among(redeliveries, [(1, 70), (2, 90)], restart=restart) == [70]


def test_a_new_session_redelivers_nothing():
    assert new_among(having_taken([(1, 70)]), [(1, 70)], resumed=False) == [70]


def test_a_link_that_fails_during_the_redelivery_doubles_nothing():
    redeliveries = having_taken(LONG)
    assert new_among(redeliveries, LONG[:15]) == []
    redeliveries.acknowledged(redeliveries.mark)
    assert new_among(redeliveries, LONG[15:]) == []
