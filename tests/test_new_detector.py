"""A new detector is one class and one row: the rest of the product needs no word of it."""

import json
from contextlib import closing
from subprocess import run

import pytest

from streamseg.core import kinds
from streamseg.core.detector import Record
from streamseg.core.times import parse_time
from streamseg.meters.registry import Registry
from streamseg.mqtt.homeassistant import discovery_config
from streamseg.mqtt.topics import Topics
from streamseg.settings.model import Settings
from streamseg.store import records
from streamseg.store.database import Database
from tests.kafka.tansu import READINGS, Cluster
from tests.support import toy
from tests.support.daemon import patched
from tests.support.programs import ROOT, wait_for
from tests.support.streams import START_S, timed

WITH_TOY = patched(toy.INSTALL)
POWERS = timed([5, 3, 40, 40, 20, 30, 900, 10])
PEAKS = [(0, 5), (4, 40), (12, 900)]  # seconds and watts


def outline(published):
    unique = {each["id"]: each for each in published}.values()
    return [(parse_time(each["time"]) - START_S, each["power_w"]) for each in unique]


def output(*args):
    done = run([*WITH_TOY, *map(str, args)], capture_output=True, text=True, cwd=ROOT, check=True)
    return done.stdout.splitlines()


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Each call is as after `kill -9`: a new registry knows only what was committed."""
    monkeypatch.setitem(kinds.KINDS, "peak", toy.ROW)
    with closing(Database.open(tmp_path)) as database:

        def start(**settings):
            registry = Registry(database, Settings(**settings))
            return registry, registry.find("a") or registry.add("a")

        start.stored = lambda: outline(records.last(database, 1, "peak", 0, 1e11, 99))
        start.database = database
        yield start


def feed(registry, meter, steps):
    for step in steps:
        if isinstance(step, tuple):
            registry.take(meter, *step)
        else:
            registry.give(meter, step)
    return registry.commit()


def test_its_records_are_published_survive_a_kill_and_are_read_back(broker, daemon):
    peer = broker.peer("streamseg/#")
    daemon.stop()
    daemon.configure("[homeassistant]\ndiscovery = true")
    daemon.start(command=WITH_TOY, PYTHONPATH=str(ROOT))
    peer.send("a", POWERS[:4])
    daemon.wait_metric("peaks_total", 2, type="new")
    daemon.kill()  # as a rule before they are published, since they wait for Home Assistant
    peer.send("a", POWERS[4:])
    daemon.start(command=WITH_TOY, PYTHONPATH=str(ROOT))
    wait_for(lambda: outline(peer.objects("streamseg/a/peak")) == PEAKS, "the peaks")

    read_back = ("events", "a", "--kind", "peak", "--config", daemon.config)
    assert outline(map(json.loads, output(*read_back))) == PEAKS
    assert output(*read_back, "--csv", "--since", START_S + 5)[1].endswith("Z,900.0")


def test_its_records_come_from_a_file(tmp_path):
    (tmp_path / "a.csv").write_text("".join(f"{time_s},{power_w}\n" for time_s, power_w in POWERS))
    assert (
        outline(map(json.loads, output("segment", tmp_path / "a.csv", "--kind", "peak"))) == PEAKS
    )


def test_its_records_come_from_the_kafka_worker(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    with closing(Cluster(tmp_path)) as cluster:
        cluster.start()
        cluster.send(READINGS, [("a", {"power": w, "time": s}) for s, w in POWERS])
        cluster.worker("worker", command=WITH_TOY)
        wait_for(lambda: cluster.committed() == len(POWERS), "a commit", 60)
        wait_for(lambda: outline(cluster.published("streamseg.peaks")) == PEAKS, "the peaks", 60)


def test_home_assistant_gets_its_entity(start):
    entity = discovery_config(Topics(Settings()), "a")["components"]["peak"]
    assert (entity["platform"], entity["state_topic"]) == ("event", "streamseg/a/peak")


def test_its_input_is_journalled_in_its_place_among_the_readings(start):
    feed(*start(), POWERS)
    later = timed([700, 600, 500, 650], start_s=START_S + 16)
    feed(*start(), [later[0], toy.ForgetPeak(620), later[1]])  # no record, so no checkpoint
    feed(*start(), later[2:])
    assert start.stored() == [*PEAKS, (22, 650)]


def test_a_journalled_input_outlasts_the_checkpoints_of_other_meters(start):
    registry, meter = start()
    feed(registry, meter, POWERS)
    feed(registry, meter, [toy.ForgetPeak()])
    other = registry.add("b")
    for rising in timed(range(1, 100)):  # each gives a record, and so a checkpoint
        feed(registry, other, [rising])
    feed(*start(), [(START_S + 16, 7)])
    assert start.stored() == [*PEAKS, (16, 7)]


@pytest.mark.parametrize("stopped_cleanly", [False, True])
def test_it_starts_afresh_on_a_state_that_lacks_it(start, monkeypatch, stopped_cleanly):
    with monkeypatch.context() as earlier:
        earlier.delitem(kinds.KINDS, "peak")
        registry, meter = start()
        registry.commit()
        feed(registry, meter, POWERS[:4])
        registry.commit(save_all=stopped_cleanly)
    feed(*start(), [toy.ForgetPeak(25), POWERS[4]])
    feed(*start(), POWERS[5:])
    assert start.stored() == [(10, 30), (12, 900)]


def test_its_records_are_kept_for_as_long_as_its_row_says(start):
    registry, meter = start(storage={"retention_days": 0.01})
    for entry in feed(registry, meter, POWERS).records:
        records.mark_delivered(start.database, entry.row_id)
    assert start.stored() == PEAKS
    feed(registry, meter, timed([1] * 500, start_s=START_S + 16))
    registry.commit(save_all=True)
    assert start.stored() == []


def test_a_record_of_a_retained_kind_has_the_current_message_published(start, monkeypatch):
    class Highest(Record):
        kind = "peak"

        def to_dict(self):
            return {}

    monkeypatch.setitem(kinds.KINDS, "peak", kinds.Kind(toy.Peaks))
    monkeypatch.setattr(toy, "Peak", lambda *_: Highest())
    monkeypatch.setattr(toy.Peaks, "current", lambda self, _: {"highest_mw": self.highest_mw})
    registry, meter = start()
    feed(registry, meter, POWERS[:2])
    assert (meter, "peak") in feed(registry, meter, POWERS[2:3]).retained
    assert not feed(registry, meter, POWERS[3:6]).retained
    registry.commit(save_all=True)
    feed(registry, meter, [(START_S + 12, 1)])
    assert list(registry.commit(save_all=True).retained) == [(meter, "usage")]
    assert meter.current("peak") == {"highest_mw": 40_000}
    assert (meter, "peak") in feed(registry, meter, [(START_S + 14, 900)]).retained
    feed(registry, meter, [toy.ForgetPeak(40)])  # back to what the last checkpoint saw
    assert (meter, "peak") in registry.commit(save_all=True).retained
    assert start.stored() == []
