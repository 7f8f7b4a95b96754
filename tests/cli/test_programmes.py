"""Listing, renaming and forgetting, on the command line and over MQTT."""

import json
from contextlib import closing

import pytest

from streamseg.core.errors import StreamsegError
from streamseg.feeds.simulator import Phase
from streamseg.meters.commands import Request, execute
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store.database import Database
from streamseg.traces.export import records_csv
from tests.core.cycles.machines import uses
from tests.support.programs import cli, wait_for

HOT, COLD = [Phase(600, 2000), Phase(1200, 120)], [Phase(1800, 200)]
READINGS, TRUTH = uses(HOT, COLD, HOT, between_s=3600, period_s=30)
FIRST_TWO = [each for each in READINGS if each[0] < TRUTH[2].start_s - 60]


@pytest.fixture
def state_dir(tmp_path):
    with closing(Database.open(tmp_path)) as database:
        registry = Registry(database, Settings())
        meter = registry.add("washer")
        for reading in READINGS:
            registry.take(meter, *reading)
        registry.commit()
    return tmp_path


def test_they_are_listed_renamed_and_forgotten_with_no_daemon(state_dir):
    def programmes(action, *args):
        return cli("programmes", action, "washer", *args, "--state-dir", state_dir)

    def listed():
        cycles = json.loads(programmes("list", "--json").stdout)["cycles"]
        return [(each["cycle"], each["programme"], each["duration_s"]) for each in cycles]

    programmes("rename", "programme 1", "Cotton 60°")
    programmes("forget", "--cycle", 1)
    assert listed() == [(2, "programme 2", 1800), (3, "Cotton 60°", 1800)]
    assert "Cotton 60°" in programmes("list").stdout
    programmes("forget", "--all")
    assert "no programme yet" in programmes("list").stderr


@pytest.mark.parametrize(
    ("command", "argument", "cause"),
    [
        ("rename", {"programme": "programe 1", "name": "A"}, "did you mean"),
        ("rename", {"programme": "programme 1", "name": " "}, "1 to 40"),
        ("rename", {"programme": "programme 1", "name": "a" * 41}, "1 to 40"),
        ("rename", {"programme": "programme 1", "name": "a\nb"}, "printable"),
        ("rename", {"programme": "programme 1", "name": 60}, "expected"),
        ("rename", [], "expected"),
        ("forget", {"cycle": 9}, "does not remember a cycle 9"),
        ("forget", {"cycle": True}, "expected"),
        ("forget", {"cycle": 1, "all": True}, "expected"),
        ("forget", {"all": False}, "expected"),
        ("forget", {}, "expected"),
    ],
)
def test_a_wrong_request_gets_its_cause_and_changes_nothing(state_dir, command, argument, cause):
    with closing(Database.open(state_dir)) as database:
        registry = Registry(database, Settings())
        before = registry.get("washer").pipeline.save()
        with pytest.raises(StreamsegError, match=cause):
            execute(registry, database, Request(f"programmes/{command}", "washer", argument))
        assert registry.get("washer").pipeline.save() == before


def test_a_name_given_over_mqtt_outlasts_a_kill(broker, make_daemon):
    peer, daemon = broker.peer("streamseg/#"), make_daemon().start()

    def programmes():
        return [each["programme"] for each in peer.objects("streamseg/a/cycle") if "start" in each]

    peer.send("a", FIRST_TWO)
    wait_for(lambda: len(programmes()) == 2, "two washes")
    for old, new in (("programme 1", "Hot"), ("programme 2", "Cold")):
        rename = json.dumps({"programme": old, "name": new})
        peer.publish("streamseg/a/programmes/rename", rename)
    wait_for(lambda: len(peer.objects("streamseg/a/response")) == 2, "the responses")
    wait_for(
        lambda: peer.objects("streamseg/a/usage")[-1]["last_cycle"]["programme"] == "Cold", "usage"
    )
    daemon.kill()
    daemon.start()
    peer.send("a", READINGS[len(FIRST_TWO) :])
    wait_for(lambda: programmes()[-1] == "Hot", "the third wash")


def test_a_name_is_text_to_a_spreadsheet():
    record = {"meter": "a", "programme": '=1+1,"x";=2'}
    _, row = records_csv("cycle", [json.dumps(record).encode()])
    assert row.endswith(',"\'=1+1,""x"",=2",,\n')
