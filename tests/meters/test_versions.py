"""Pinning, and the withdrawal of tuned parameters with their labels."""

import time

import pytest

from streamseg import Params, StreamsegError
from streamseg.meters.commands import Request, execute
from streamseg.meters.meter import Provenance
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store import versions
from tests.meters.helpers import feed
from tests.support.streams import START_S, timed

TUNED = Params(11, 22, 8)
FIRST, SECOND = (START_S, START_S + 100), (START_S + 200, START_S + 300)


@pytest.fixture
def ask(registry, database):
    def ask(command, argument=None):
        result = execute(registry, database, Request(command, "a", argument))
        registry.commit()
        return result

    feed(registry, database, timed([0] * 400))
    return ask


def calibrates(registry, database):
    """Whether its numbers follow a meter that turns from idle to noisy."""
    meter = registry.get("a")
    before = meter.effective_params
    noisy = [3000 + (i * 37) % 23 * 10 for i in range(3000)]
    feed(registry, database, timed(noisy, start_s=meter.last_time_s + 2))
    return meter.effective_params != before


def label(ask, span, offsets_s=(10, 20)):
    events = [span[0] + offset_s for offset_s in offsets_s]
    return ask("labels", {"start": span[0], "end": span[1], "events": events}).window


def promote(registry, *windows):
    provenance = Provenance("tuned", {"event_f1": 1.0}, windows=windows)
    registry.swap(registry.get("a"), TUNED, provenance)
    registry.commit()


PIN, UNPIN = ("params/pin", True), ("params/pin", False)


@pytest.mark.parametrize(
    "commands",
    [
        [PIN],
        [("params/set", {"pinned": True})],
        [("params/set", {"smooth": 10, "pinned": True})],
        [PIN, ("params/set", {"smooth": 10})],
        [("params/set", {"delta": 70}), PIN, ("params/rollback",)],
        [("params/set", {"delta": 70}), PIN, ("params/reset",)],
    ],
)
@pytest.mark.parametrize("release", [None, UNPIN, ("params/set", {"smooth": 8, "pinned": False})])
def test_a_meter_calibrates_exactly_when_it_is_not_pinned(
    registry, database, ask, commands, release
):
    idle_delta = registry.get("a").effective_params.delta
    for command in commands:
        pinned = ask(*command)
    assert (pinned.pinned, pinned.delta) == (True, idle_delta)
    if release:
        assert not ask(*release).pinned
    restarted = Registry(database, Settings())
    assert calibrates(restarted, database) == bool(release)
    numbers = [entry.version for entry in versions.read_all(database, 1)]
    assert numbers == list(range(numbers[0], 0, -1))


BETWEEN = {
    "nothing": [],
    "a pin": [PIN],
    "a pin and its release": [PIN, UNPIN],
    "a calibration": ["calibrate"],
    "all of them": [PIN, UNPIN, "calibrate", PIN],
}


@pytest.mark.parametrize("between", BETWEEN)
def test_repeated_rollbacks_always_go_back(registry, database, ask, between):
    for fields in ({"smooth": 12}, {"smooth": 6}, {"delta": 70}):
        ask("params/set", fields)
    ask("params/rollback")
    for step in BETWEEN[between]:
        assert calibrates(registry, database) if step == "calibrate" else ask(*step)
    for expected in (Params(smooth=12), Params()):
        ask("params/rollback")
        assert registry.get("a").params == expected
        ask(*UNPIN)
        ask(*PIN)
    with pytest.raises(StreamsegError, match="no earlier parameters"):
        ask("params/rollback")


def test_parameters_that_were_rolled_back_are_not_met_again_on_the_way_back(registry, ask):
    ask("params/set", {"delta": 40})
    ask("params/set", {"delta": 666})
    ask("params/rollback")
    ask("params/set", {"delta": 70})
    assert ask("params/rollback").delta == 40
    ask("params/rollback")
    assert registry.get("a").params == Params()


def test_settings_that_changed_during_a_pin_apply_after_it(registry, ask):
    ask(*PIN)
    registry.follow_settings(Settings(segmentation={"epsilon": 40, "delta": 80, "smooth": 6}))
    registry.commit()
    assert registry.get("a").effective_params.delta != 80
    assert ask(*UNPIN).delta == 80


def test_deleting_a_window_withdraws_only_what_rested_on_it(registry, database, ask):
    ask("params/set", {"delta": 70})
    first = label(ask, FIRST)
    promote(registry, FIRST)
    ask("labels/delete", label(ask, SECOND))
    meter = registry.get("a")
    assert meter.params == TUNED

    label(ask, SECOND)
    execute(registry, database, Request("labels/delete", "a", first))
    (response,) = registry.commit().responses
    assert meter.params == Params(delta=70)
    assert response.result.outcome == "rolled_back"
    assert "deleted" in versions.read_all(database, 1)[0].reason
    assert meter.info.retune_requested  # on the window that is left
    assert registry.rollbacks["labels_deleted"] == 1


@pytest.mark.parametrize("windows", [[FIRST], []], ids=["noted", "tuned by release 1.0"])
def test_a_withdrawal_passes_earlier_tuning_and_follows_the_settings_again(registry, ask, windows):
    first = label(ask, FIRST)
    promote(registry, *windows)
    promote(registry, *windows)
    ask("labels/delete", first)
    meter = registry.get("a")
    assert (meter.params, meter.info.follows_config) == (Params(), True)
    assert not meter.info.retune_requested


def test_an_edit_keeps_the_parameters_and_emptying_the_window_does_not(registry, ask):
    label(ask, FIRST)
    promote(registry, FIRST)
    label(ask, FIRST, (10, 20, 30))
    assert registry.get("a").params == TUNED
    label(ask, FIRST, ())
    assert registry.get("a").params == Params()


def test_a_pin_puts_off_the_withdrawal(registry, ask):
    first = label(ask, FIRST)
    promote(registry, FIRST)
    ask(*PIN)
    ask("labels/delete", first)
    assert registry.get("a").params == TUNED
    assert ask(*UNPIN).origin == "rollback"
    assert registry.get("a").params == Params()


def test_parameters_that_were_set_outlast_the_labels(registry, ask):
    first = label(ask, FIRST)
    promote(registry, FIRST)
    ask("params/set", {"smooth": 12})
    ask("labels/delete", first)
    assert registry.get("a").params == Params(11, 22, 12)


def test_a_window_that_ends_in_the_future_is_refused(registry, database):
    now_s = time.time()
    feed(registry, database, timed([0] * 10, start_s=now_s - 100))
    window = {"start": now_s - 100, "end": now_s + 3600, "events": []}
    with pytest.raises(StreamsegError, match="ends in the future"):
        execute(registry, database, Request("labels", "a", window))
    assert execute(registry, database, Request("labels", "a", window | {"end": now_s + 5})).window
