"""When a silent broker is said to have stopped answering."""

from unittest.mock import Mock

from streamseg.mqtt.connection import LivenessMonitor


def first_stall_s(monitor, turns_s):
    for now_s in turns_s:
        monitor.probe_if_due(now_s)
        if monitor.describe_stall(now_s, 0.0):
            return now_s
    return None


def test_a_broker_has_stalled_after_fifteen_silent_seconds():
    monitor = LivenessMonitor(Mock(), "probe", 100.0)
    assert first_stall_s(monitor, range(101, 200)) == 116
    monitor.heard(117.0)
    assert first_stall_s(monitor, range(118, 200)) == 133


def test_the_broker_is_not_blamed_for_the_time_in_which_we_were_held_up():
    monitor = LivenessMonitor(Mock(), "probe", 100.0)
    assert first_stall_s(monitor, range(120, 200)) == 132  # it was first asked at 120
