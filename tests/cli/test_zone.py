"""The zone of a file's table, as a real terminal shows it."""

import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.support.programs import STREAMSEG
from tests.support.streams import write_csv

NOON_S = 1768478400  # 2026-01-15T12:00:00Z
POWERS_W = [50] * 30 + [900] * 30


@pytest.fixture
def shown(tmp_path):
    write_csv(tmp_path / "a.csv", "timestamp,power", enumerate(POWERS_W, NOON_S))
    (tmp_path / "home.toml").write_text("[home]\nzone = 'America/New_York'\n")

    def shown(*words, **variables):
        ours, theirs = pty.openpty()
        environment = os.environ | {"TZ": "Asia/Tokyo", "COLUMNS": "200"} | variables
        options = {"stdout": theirs, "stderr": theirs, "cwd": tmp_path, "env": environment}
        text = b""
        with subprocess.Popen([*STREAMSEG, *words], **options) as process:
            os.close(theirs)
            with suppress(OSError):  # which is how a terminal ends
                while more := os.read(ours, 4096):
                    text += more
        os.close(ours)
        assert process.returncode == 0, text
        return text.decode().replace("\r", "")

    return shown


def test_a_table_has_the_zone_of_the_settings_or_else_the_systems(shown):
    heading, row, *_ = shown("segment", "a.csv").splitlines()
    assert heading.startswith("time (Asia/Tokyo)    state") and "2026-01-15 21:00:00" in row
    above, heading, row, *_ = shown("--config", "home.toml", "segment", "a.csv").splitlines()
    assert above == "Times are in America/New_York."
    assert row.startswith("2026-01-15 07:00:00") and heading.index("state") == row.index("steady")
    assert "13:00:00" in shown("segment", "a.csv", STREAMSEG_HOME__ZONE="Europe/Berlin")


def test_a_bad_config_does_not_stop_a_file(shown, tmp_path):
    (tmp_path / "bad.toml").write_text("[mqtt]\nport = 'x'\n")
    text = shown("segment", "a.csv", STREAMSEG_CONFIG="bad.toml")
    assert "mqtt.port" in text and "2026-01-15 21:00:00" in text


def test_a_file_without_dates_counts_from_zero(shown, tmp_path):
    write_csv(tmp_path / "b.csv", "power", [(each,) for each in POWERS_W])
    text = shown("segment", "b.csv", "--period", "1")
    assert "time (UTC)" in text and "1970-01-01 00:00:30" in text


def test_a_piped_file_does_not_wait_for_the_settings(shown, tmp_path):
    command = [sys.executable, "-X", "importtime", *STREAMSEG[1:], "segment", "a.csv"]
    done = subprocess.run([*command, "--config", "home.toml"], cwd=tmp_path, capture_output=True)
    assert b"2026-01-15T12:00:00.000Z" in done.stdout
    assert b"streamseg.cli.records" in done.stderr and b"pydantic" not in done.stderr
