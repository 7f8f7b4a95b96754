import json

from streamseg.cli.cycles import CYCLE_HEADING, cycle_row
from streamseg.feeds.simulator import WASH
from tests.cycles.machines import cycles, uses
from tests.support.programs import cli
from tests.support.streams import timed, write_csv

READINGS, _ = uses(WASH)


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


def test_a_cycle_with_a_gap_brings_a_hint(tmp_path):
    path = write_csv(tmp_path / "holed.csv", "timestamp,power", READINGS[:200] + READINGS[300:])
    assert "--gap-after inf" in cli("cycles", path).stderr


def test_a_row_of_the_table_marks_an_incomplete_energy():
    finished = cycles(READINGS)[1].to_dict() | {"energy_wh": 1350.44, "peak_w": 2080.2}
    row = cycle_row(finished | {"complete": False})
    assert row.split()[2:] == ["finished", "0:36:00", "≥", "1,350.4", "Wh", "2,080", "W", "0:08:00"]
    assert len(row) == len(CYCLE_HEADING) < 80
