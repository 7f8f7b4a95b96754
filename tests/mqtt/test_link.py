"""When a silent broker is said to have stopped answering."""

from unittest.mock import Mock

from streamseg.mqtt.link import Link


def first_stall_s(link, turns_s):
    for now_s in turns_s:
        link.probe_if_due(now_s)
        if link.describe_stall(now_s, 0.0):
            return now_s
    return None


def test_a_broker_has_stalled_after_fifteen_silent_seconds():
    link = Link(Mock(), "probe", 100.0)
    assert first_stall_s(link, range(101, 200)) == 116
    link.heard(117.0)
    assert first_stall_s(link, range(118, 200)) == 133


def test_the_broker_is_not_blamed_for_the_time_in_which_we_were_held_up():
    link = Link(Mock(), "probe", 100.0)
    assert first_stall_s(link, range(120, 200)) == 132  # it was first asked at 120
