"""What Home Assistant is sent, and when, as meters come and go."""

from contextlib import closing

import pytest

from streamseg.core.detector import Rewind
from streamseg.daemon.announcements import announcements
from streamseg.daemon.introductions import Introductions
from streamseg.meters.commands import Request, execute
from streamseg.meters.registry import Registry
from streamseg.mqtt.topics import Topics
from streamseg.settings.model import Settings
from streamseg.store.database import Database
from tests.support.streams import START_S, timed

WITHDRAWAL = ["no config", "no state"]


class Run:
    """One run of the daemon. `after` gives what is sent in the next seconds."""

    def __init__(self, database, discovery=True):
        settings = Settings(homeassistant={"discovery": discovery})
        self.registry, self._topics = Registry(database, settings), Topics(settings)
        self.introductions, self._now_s = Introductions(self._topics, database), 0
        self.registry.renew_news()

    def birth(self):
        self.introductions.hear_status(online=True)
        self.registry.renew_news()

    def after(self, seconds):
        sent, introductions = [], self.introductions
        for _ in range(seconds):
            news = self.registry.commit()
            messages = [*announcements(news, self._topics), *introductions.take(news, self._now_s)]
            events = [event for event in news.records if not introductions.holds(event)]
            released, due = introductions.release(self._now_s)
            sent += ["event" for entry in events + released if entry.kind == "event"]
            for topic, payload, *_ in messages + due:
                if (leaf := topic.rpartition("/")[2]) in ("config", "state"):
                    sent.append(leaf if payload else f"no {leaf}")
            self._now_s += 1
        return sent


@pytest.fixture
def database(tmp_path):
    with closing(Database.open(tmp_path)) as database:
        yield database


def forget_while_stopped(database):
    registry = Registry(database, Settings())
    registry.forget(registry.add("a"))
    registry.commit()


@pytest.mark.parametrize(
    ("discovery", "at_once", "later"),
    [(True, ["config", "state"], ["event"] * 3), (False, [*["event"] * 3, "state"], [])],
)
def test_a_new_meters_events_wait_for_its_device(database, discovery, at_once, later):
    run = Run(database, discovery)
    meter = run.registry.add("a")
    for reading in timed([0] * 30 + [900] * 30):
        run.registry.take(meter, *reading)
    assert (run.after(3), run.after(1)) == (at_once, later)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_meter_that_is_set_up_ahead_gets_its_device_with_its_first_reading(database, restarts):
    run = Run(database)
    execute(run.registry, database, Request("params/set", "a", {"delta": 70}))
    assert run.after(2) == []
    if restarts:
        run = Run(database)
    run.birth()
    assert run.after(2) == []
    meter = run.registry.get("a")
    for reading in timed([0] * 30 + [900] * 30):
        run.registry.take(meter, *reading)
    assert (run.after(3), run.after(1)) == (["config", "state"], ["event"] * 3)
    assert meter.params.delta == 70


def test_a_meter_whose_clock_was_set_back_keeps_its_device(database):
    run = Run(database)
    meter = run.registry.add("a")
    run.registry.take(meter, START_S, 5)
    run.registry.give(meter, Rewind())
    run.after(5)
    assert "config" in Run(database).after(1)


def test_a_meter_is_withdrawn_at_every_chance_until_home_assistant_was_there(database):
    forget_while_stopped(database)
    for _ in range(2):
        run = Run(database)
        assert run.after(20) == ["config", *WITHDRAWAL * 2]
    run.birth()
    assert run.after(20) == ["config", *WITHDRAWAL * 2]
    assert Run(database).after(20) == []


def test_with_both_up_it_goes_at_once_and_for_good(database):
    run = Run(database)
    run.birth()
    meter = run.registry.add("a")
    run.after(5)
    run.registry.forget(meter)
    assert run.after(1) == WITHDRAWAL
    run.after(20)
    assert Run(database).after(20) == []


def test_a_meter_that_comes_back_is_not_withdrawn(database):
    forget_while_stopped(database)
    run = Run(database)
    run.after(1)
    run.registry.take(run.registry.add("a"), START_S, 5)
    assert run.after(20) == Run(database).after(20) == ["config"]


def test_without_discovery_its_retained_state_is_cleared_once(database):
    forget_while_stopped(database)
    assert Run(database, discovery=False).after(20) == ["no state"]
    assert Run(database, discovery=False).after(20) == []
