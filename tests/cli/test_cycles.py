import json
from datetime import UTC
from zoneinfo import ZoneInfo

import pytest

from streamseg.cli.records import CYCLE_HEADING, cycle_row
from streamseg.core.times import parse_time
from streamseg.feeds.simulator import WASH
from tests.core.cycles.machines import changes_only, cycles, uses
from tests.support.programs import cli, wait_for
from tests.support.streams import timed, write_csv

READINGS, _ = uses(WASH)
REVERSED = [(time_s, -power_w) for time_s, power_w in READINGS]


def test_a_file_gives_its_records(tmp_path):
    path = write_csv(tmp_path / "washer.csv", "timestamp,power", READINGS)
    done = cli("cycles", path, "--meter", "meter", "--pause", 300)
    lines = done.stdout.splitlines()
    assert not done.stderr
    assert list(map(json.loads, lines)) == [r.to_dict() for r in cycles(READINGS, pause_s=300)]


def test_a_file_with_no_cycle_says_why(tmp_path):
    done = cli("cycles", write_csv(tmp_path / "mains.csv", "timestamp,power", timed([300] * 99)))
    assert not done.stdout
    assert "--idle" in done.stderr


@pytest.mark.parametrize(
    "readings",
    [
        REVERSED,
        changes_only(REVERSED),
        [(time_s, power_w - 85) for time_s, power_w in REVERSED],
        timed([0] * 300 + ([-25] * 1500 + [0] * 1500) * 2),
    ],
    ids=["washer", "changes only", "beside a router", "a load small enough to pass for idle"],
)
def test_a_reversed_sign_is_named_as_the_cause(tmp_path, readings):
    advice = cli("cycles", write_csv(tmp_path / "clamp.csv", "timestamp,power", readings)).stderr
    assert "sign is reversed, give --sign -1" in advice
    assert "--idle" not in advice


@pytest.mark.parametrize(
    "powers_w",
    [[-0.4] * 99, [300] * 200 + [-900] * 99],
    ids=["idle below zero", "solar panels"],
)
def test_some_negative_power_is_no_reversed_sign(tmp_path, powers_w):
    done = cli("cycles", write_csv(tmp_path / "meter.csv", "timestamp,power", timed(powers_w)))
    assert "found no cycle" in done.stderr
    assert "sign" not in done.stderr


def test_the_advised_setting_gives_a_reversed_meter_its_cycle(tmp_path, broker, make_daemon):
    advice = cli("cycles", write_csv(tmp_path / "clamp.csv", "timestamp,power", REVERSED)).stderr
    setting = advice.split("`")[1]
    make_daemon(f"[[sources]]\ntopic = 'meters/+/power'\n{setting}").start()
    peer = broker.peer("streamseg/#")
    peer.send("clamp", REVERSED)
    wait_for(lambda: len(peer.objects("streamseg/clamp/cycle")) >= 2, "the wash")
    true_wh = sum(power_w for _, power_w in READINGS) * 2 / 3600
    finished = peer.objects("streamseg/clamp/cycle")[-1]
    assert finished["energy_wh"] == pytest.approx(true_wh, rel=0.02)


def test_the_advised_option_gives_a_reversed_file_its_cycle(tmp_path):
    path = write_csv(tmp_path / "clamp.csv", "timestamp,power", REVERSED)
    lines = cli("cycles", path, "--meter", "meter", "--sign", -1).stdout.splitlines()
    assert list(map(json.loads, lines)) == [record.to_dict() for record in cycles(READINGS)]
    write_csv(path, "timestamp,power", READINGS)
    assert "leave that out" in cli("cycles", path, "--sign", -1).stderr


def test_a_cycle_with_a_gap_brings_a_hint(tmp_path):
    path = write_csv(tmp_path / "holed.csv", "timestamp,power", READINGS[:200] + READINGS[300:])
    assert "--gap-after inf" in cli("cycles", path).stderr


def test_a_row_of_the_table_marks_an_incomplete_energy():
    finished = cycles(READINGS)[1].to_dict() | {"energy_wh": 1350.44, "peak_w": 2080.2}
    row = cycle_row(finished | {"complete": False}, UTC)
    assert " ".join(row.split()[2:]) == "finished 0:36:00 ≥ 1,350.4 Wh 2,080 W 0:08:00 programme 1"
    assert row.index("programme") == CYCLE_HEADING.index("programme") < 80


def test_forecasts_are_printed_among_the_records_only_when_asked_for(tmp_path):
    readings, [_, second] = uses(WASH, WASH, period_s=10)
    path = write_csv(tmp_path / "washer.csv", "timestamp,power", readings)
    printed = list(map(json.loads, cli("cycles", path, "--forecasts").stdout.splitlines()))
    plain = list(map(json.loads, cli("cycles", path).stdout.splitlines()))
    assert [each for each in printed if each["type"] != "forecast"] == plain
    known = next(each for each in printed if each.get("expected_end"))
    assert parse_time(known["expected_end"]) == pytest.approx(second.end_s, abs=60)
    row = cycle_row(known | {"detected_at": "2026-01-15T10:00Z"}, ZoneInfo("Asia/Tokyo"))
    assert row.startswith("2026-01-15 19:00:00")
    assert f"ends at {(int(known['expected_end'][11:13]) + 9) % 24:02}:" in row
    assert "in 34 min" in cycle_row(known, UTC)
    assert "give --json" in cli("cycles", path, "--forecasts", "--csv", status=1).stderr
