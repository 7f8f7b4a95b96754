"""A dying SD card goes read-only, and that is when its state has to be rescued."""

import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from streamseg.meters.commands import Request, execute
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store.database import FILE_NAME, Database
from tests.support.programs import ROOT, program
from tests.support.streams import START_S, timed

# All in one process, as starting one takes longer than any of them.
RUN_ALL = """
import json, sys
from streamseg.cli.main import main
for sys.argv[1:] in json.loads(sys.argv[1]):
    try:
        main()
    except SystemExit as stop:
        assert not stop.code, sys.argv
"""


def as_a_stopped_daemon_left_it(folder, target, leftovers):
    with closing(Database.open(folder)) as database:
        registry = Registry(database, Settings())
        meter = registry.add("cellar")
        for reading in timed([5] * 40 + [777] * 40):
            registry.take(meter, *reading)
        registry.commit()
        window = {"start": START_S, "end": START_S + 150, "events": [START_S + 80]}
        execute(registry, database, Request("labels", "cellar", window))
        registry.commit()
        if leftovers:  # killed, so that all is still in the log
            target.mkdir()
            for ending in ("", *leftovers):
                shutil.copy(folder / (FILE_NAME + ending), target)
    if not leftovers:
        shutil.copytree(folder, target)


def read_only(state, *commands):
    """What the commands print, for a user who cannot write anything there."""
    before = {path: path.read_bytes() for path in state.iterdir() if path.is_file()}
    for path in (*state.iterdir(), state):
        path.chmod(0o555)
    powerless = [program("setpriv"), "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    lines = [[*map(str, command), "--state-dir", str(state)] for command in commands]
    done = subprocess.run(
        [*powerless, sys.executable, "-c", RUN_ALL, json.dumps(lines)],
        capture_output=True,
        text=True,
    )
    state.chmod(0o755)
    assert done.returncode == 0, done.stderr
    assert {path: path.read_bytes() for path in state.iterdir() if path.is_file()} == before
    return done.stdout


@pytest.mark.parametrize("leftovers", [(), ("-wal",), ("-wal", "-shm")], ids=str)
def test_every_command_that_only_reads_works(tmp_path, leftovers, monkeypatch):
    state, copy = tmp_path / "state", tmp_path / "copy" / FILE_NAME
    as_a_stopped_daemon_left_it(tmp_path / "live", state, leftovers)
    copy.parent.mkdir()
    if leftovers:
        monkeypatch.chdir(state)
        with socket.socket(socket.AF_UNIX) as stale:
            stale.bind("control.sock")
    printed = read_only(
        state,
        ["backup", copy],
        ["status", "--json"],
        *([name, "cellar"] for name in ("events", "readings", "cycles")),
        ["params", "show", "cellar"],
        ["params", "history", "cellar"],
        ["labels", "list", "cellar"],
        ["labels", "export", "cellar"],
    )
    assert '"power_w": 777.0' in printed
    assert "calibrated" in printed
    assert "2023-11-14T22:14:40" in printed
    with Database.read(copy.parent) as database:
        assert Registry(database, Settings()).get("cellar").info.state.power_w == 777


def test_the_state_of_the_first_release_is_read_and_backed_up_as_it_is(tmp_path):
    state, copy = tmp_path / "state", tmp_path / "copy.db"
    state.mkdir()
    with closing(sqlite3.connect(state / FILE_NAME)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.executescript((ROOT / "tests/store/schema-1.sql").read_text())
        [(name,), *_] = connection.execute("SELECT name FROM meters")
    assert f'"meter": "{name}"' in read_only(state, ["backup", copy], ["status", "--json"])
    with closing(sqlite3.connect(copy)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (1,)
