"""Loads in the daemon's meters: the same runs as from recordings, commands, and settings."""

import json
import math
from contextlib import closing

import pytest

from streamseg.core.errors import StreamsegError
from streamseg.core.loads.detector import LoadDetector
from streamseg.core.loads.records import MOST_LOADS
from streamseg.daemon.announcements import announcements
from streamseg.meters.commands import Request, execute
from streamseg.meters.registry import Registry
from streamseg.meters.status import stored_status
from streamseg.mqtt.topics import Topics
from streamseg.settings.loading import load_settings
from streamseg.settings.model import Settings
from streamseg.store import records, saved_meters
from streamseg.store.database import Database
from tests.meters.taught import HOME, LENT_UNTIL_S, MAINS, PLUG, from_recordings
from tests.support.daemon import comparable

MARKED = {"house": {"mains": True}}
TAUGHT = MARKED | {"plug": {"teaches": "kettle"}}


class Meters:
    """The daemon's meters with no broker. A restart saves nothing that a kill would not."""

    def __init__(self, state_dir):
        self._state_dir, self.database = state_dir, None

    def start(self, meters, *names, **settings):
        if self.database:
            self.registry.commit()
            self.close()
        self.database = Database.open(self._state_dir)
        self.database.query("PRAGMA synchronous = OFF")
        self.registry = Registry(self.database, Settings(meters=meters, **settings))
        self.registry.follow_settings(self.registry.settings)
        for name in names:
            self.registry.add(name)

    def close(self):
        self.database.close()

    def ask(self, command, meter="house", **fields):
        self.registry.commit()
        return execute(self.registry, self.database, Request(command, meter, fields))

    def on_plugs(self, meter="house"):
        return {each["load"]: each["plug"] for each in self.ask("loads/list", meter)["loads"]}

    def reporting(self):
        return {meter.name: meter.reports_to for meter in self.registry if meter.reports_to}

    def runs(self):
        self.registry.commit()
        stored = records.stream(self.database, self.registry.get("house").id, "run", 0, math.inf)
        return list(map(json.loads, stored))

    def devices(self):
        """The configs for Home Assistant that are news, by their topics. None withdraws one."""
        topics = Topics(Settings(homeassistant={"discovery": True}))
        return {
            each.topic: json.loads(each.make_payload()) if hasattr(each, "make_payload") else None
            for each in announcements(self.registry.commit(), topics)
            if each.topic.startswith("homeassistant/")
        }


@pytest.fixture
def meters(tmp_path):
    with closing(Meters(tmp_path)) as meters:
        yield meters


@pytest.mark.parametrize(("lag_s", "kill_every"), [(0, 99_999), (50, 701), (-50, 997)])
def test_the_runs_are_those_of_the_files_and_energy_counts_once(meters, lag_s, kill_every):
    meters.start(TAUGHT, "house", "plug", "other")
    arrivals = [(each[0], "house", each) for each in MAINS]
    arrivals += [(each[0] + lag_s, "plug", each) for each in PLUG]
    for count, (_, name, reading) in enumerate(sorted(arrivals), 1):
        meters.registry.take(meters.registry.get(name), *reading)
        if count % 100 == 0:
            meters.registry.commit()  # so that a kill finds the journal ahead of the checkpoints
        if count % kill_every == 0:
            meters.start(TAUGHT)
    runs, (kettle,) = meters.runs(), meters.ask("loads/list")["loads"]
    assert comparable(runs) == comparable(from_recordings()[0])
    assert [run["plug"] for run in runs] == ["plug"] * 8 + [None] * 4
    in_plug_wh = meters.registry.get("plug").current("usage")["energy_wh"]
    assert (in_plug_wh, kettle["energy_wh"]) == pytest.approx((800, 400), rel=0.02)
    assert stored_status(meters.registry, "house").meters[0].loads["loads"] == [kettle]
    assert not meters.registry.get("other").pipeline.has(LoadDetector)


def test_a_plugs_minute_is_journalled_but_is_no_news(meters):
    meters.start(TAUGHT, "house", "plug")
    registry, plug = meters.registry, meters.registry.get("plug")
    for reading in PLUG[:100]:
        registry.take(plug, *reading)
    registry.commit()
    for reading in PLUG[100:110]:  # five minutes
        registry.take(plug, *reading)
    assert (registry.uncommitted_entries, registry.urgent) == (15, False)
    assert not registry.commit().retained


def test_a_plug_serves_one_load_of_one_mains(meters):
    meters.start({}, "house", "barn", "a", "b")
    assert meters.ask("loads/list") == {"schema": 1, "always_on_w": None, "loads": []}
    assert meters.ask("loads/teach", load=" kettle ", plug="a")["load"] == "kettle"
    meters.ask("loads/teach", load="kettle", plug="b")
    assert meters.reporting() == {"b": "house"}
    meters.ask("loads/teach", load="oven", plug="b")
    assert meters.on_plugs() == {"kettle": None, "oven": "b"}
    meters.ask("loads/teach", "barn", load="saw", plug="b")
    meters.start({})
    assert meters.on_plugs() == {"kettle": None, "oven": None}
    assert meters.reporting() == {"b": "barn"}


@pytest.mark.parametrize(
    ("command", "meter", "left"),
    [
        ("loads/unplug", "house", {"kettle": None}),
        ("loads/forget", "house", {}),
        ("forget", "plug", {"kettle": None}),
        ("forget", "house", None),
    ],
)
def test_nothing_is_left_dangling(meters, command, meter, left):
    meters.start(TAUGHT, "house", "plug")
    meters.ask(command, meter, load="kettle")
    meters.start(TAUGHT)
    assert not meters.reporting()
    assert left is None or meters.on_plugs() == left
    if command == "forget":
        meters.registry.add(meter)
        assert meters.on_plugs() == {"kettle": "plug"}


@pytest.mark.parametrize(
    ("command", "fields", "words"),
    [
        ("teach", {"load": "oven", "plug": "plugg"}, "did you mean plug.*on one shard"),
        ("teach", {"load": "oven", "plug": "house"}, "its own plug"),
        ("teach", {"load": "oven", "plug": "barn"}, "marked as a mains"),
        ("teach", {"load": "a\nb", "plug": "plug"}, "printable"),
        ("teach", {"load": "one more", "plug": "plug"}, "24 loads already"),
        ("teach", {"load": "a", "plug": "plug", "since": "7d"}, "unknown field 'since'"),
        ("teach", {"load": 5, "plug": "plug"}, 'expected {"load": NAME, "plug": NAME}'),
        ("rename", {"load": "kettle", "name": "0 "}, "has a load '0' already"),
        ("unplug", {"load": "ketle"}, "did you mean kettle"),
        ("import", {"load": "kettle"}, "damaged"),
        ("import", {"load": "kettle", "learnt": {"fields": 1}}, "damaged"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(meters, command, fields, words):
    meters.start(MARKED | {"barn": {"mains": True}}, "house", "barn", "plug", shard="north")
    for load in (*map(str, range(MOST_LOADS - 1)), "kettle"):
        meters.ask("loads/teach", load=load, plug="plug")
    with pytest.raises(StreamsegError, match=words):
        meters.ask(f"loads/{command}", **fields)
    assert not meters.registry.has_uncommitted


@pytest.mark.parametrize(
    "damage",
    [
        {"outcomes": [["noon", 1.0, 1.0]]},
        {"outcomes": [[0, math.nan, 1.0]]},
        {"templates": [[[0, 1, 1, 1], [0, 5, 0], [0], 1.0]]},
    ],
)
def test_what_would_fail_only_later_is_not_imported(meters, damage):
    meters.start({}, "house")
    with pytest.raises(StreamsegError, match="damaged"):
        meters.ask("loads/import", load="kettle", learnt=from_recordings()[1] | damage)


def test_an_imported_load_outlasts_a_restart_and_is_recognised(meters):
    meters.start({}, "house")
    assert meters.ask("loads/import", load="kettle", learnt=from_recordings()[1])["reliable"]
    meters.start({})
    for reading in MAINS[len(PLUG) :]:
        meters.registry.take(meters.registry.get("house"), *reading)
    assert len(meters.runs()) == len(HOME.uses("kettle", LENT_UNTIL_S))


@pytest.mark.parametrize("seen", [("house", "plug"), ("plug", "house")])
def test_a_setting_applies_when_it_changes_and_commands_stand_until_then(meters, seen):
    meters.start(TAUGHT, *seen)
    meters.ask("loads/rename", load="kettle", name="tea")
    meters.start(TAUGHT)
    assert meters.on_plugs() == {"tea": "plug"}
    meters.start(MARKED)
    assert (meters.on_plugs(), meters.reporting()) == ({"tea": None}, {})
    meters.start({"plug": {"teaches": "oven", "behind": "house"}})
    assert meters.on_plugs() == {"tea": None, "oven": "plug"}
    assert not meters.registry.get("house").is_mains
    meters.ask("loads/teach", load="tea", plug="plug")
    meters.start({})
    assert meters.on_plugs() == {"tea": "plug", "oven": None}
    meters.start({"plug": {"mains": True}})
    assert not meters.reporting()


def test_a_shard_says_that_it_lacks_the_mains(meters, caplog):
    meters.start(TAUGHT, "plug", shard="north")
    assert "waits for 'house': a plug and its mains must be on one shard" in caplog.text


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        ("p.teaches = 'k'", "no meter has mains"),
        ("p.teaches = 'k'\na.mains = true\nb.mains = true", "several meters"),
        ("p = {teaches = 'k', behind = 'p'}", "its own mains"),
        ("p = {teaches = 'k', mains = true}", "a mains cannot teach"),
        ("p.behind = 'a'", "behind needs the load"),
        ("p.teaches = ' '", "meters.p.teaches: a load's name"),
        ("p.teaches = 'k'\nq.teaches = 'k'\na.mains = true", "on another plug"),
    ],
)
def test_settings_that_cannot_be_followed_are_refused(tmp_path, toml, words):
    (path := tmp_path / "config.toml").write_text(f"[meters]\n{toml}")
    with pytest.raises(StreamsegError, match=words):
        load_settings(path)


@pytest.mark.parametrize("command", ["loads/forget", "forget"])
def test_only_a_reliable_load_is_a_device_and_its_withdrawal_is_remembered(meters, command):
    meters.start(TAUGHT, "house", "plug")
    for name in ("house", "plug"):
        meters.registry.take(meters.registry.get(name), *MAINS[0])
    house, plug = meters.devices().values()
    assert ("always_on" in house["components"], "always_on" in plug["components"]) == (True, False)
    meters.ask("loads/import", load="kettle", learnt=from_recordings()[1])
    _, (topic, kettle) = meters.devices().items()
    assert [kettle["device"]["via_device"]] == house["device"]["identifiers"]
    assert kettle["components"].keys() == {"energy", "last_run_energy", "last_run_end", "run"}
    meters.ask("loads/rename", load="kettle", name="tea")
    assert meters.devices()[topic] == kettle | {"device": kettle["device"] | {"name": "tea"}}

    meters.start(TAUGHT)
    meters.database.defer("DELETE FROM outbox")
    meters.ask(command, load="tea")
    assert meters.devices()[topic] is None
    assert "house/1" in saved_meters.read_forgotten(meters.database)
