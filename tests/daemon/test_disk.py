import resource
import shutil
import sqlite3
from contextlib import closing

import pytest

from streamseg.store import database as database_module
from streamseg.store.database import Database
from tests.support.daemon import WITHOUT_SILENCES, live_events, patched, wait_events
from tests.support.programs import wait_for
from tests.support.streams import home

READINGS = home(1500)[0]
EXPECTED = live_events("a", READINGS)


def limit_file_size(daemon, most_bytes):
    """To SQLite this is a disk that takes no more; the log, being short, is still written."""
    resource.prlimit(
        daemon.process.pid, resource.RLIMIT_FSIZE, (most_bytes, resource.RLIM_INFINITY)
    )


@pytest.mark.parametrize("ending", ["space returns", "queue overflows", "killed"])
def test_a_full_disk_loses_nothing(broker, make_daemon, ending):
    source = "import streamseg.daemon.delivery as c; c.MAX_QUEUE = 300"
    daemon = make_daemon().start(command=patched(source if ending == "queue overflows" else ""))
    peer = broker.peer("streamseg/#")
    peer.send("a", READINGS[:500])
    saved = live_events("a", READINGS[:500])
    wait_events(peer, "a", saved)
    limit_file_size(daemon, 8000)
    peer.send("a", READINGS[500:])
    daemon.wait_metric("write_errors_total", 2)
    assert "disk full" in daemon.get("/readyz")[1]
    assert len(peer.events("a")) == len(saved)
    assert "disk full" in daemon.cli("params", "pin", "a", status=1).stderr
    if ending == "killed":
        daemon.kill()
        daemon.start()
    else:
        assert (daemon.metric("queue_depth") < 1000) == (ending == "queue overflows")
        limit_file_size(daemon, resource.RLIM_INFINITY)
    wait_events(peer, "a", EXPECTED)
    daemon.wait_ready()


def make_newer(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")


def overwrite_a_page(path):
    with path.open("r+b") as file:
        file.seek(3072)
        file.write(b"\xff" * 2048)


def make_foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("CREATE TABLE recipes (name)")


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (make_newer, "newer streamseg"),
        (overwrite_a_page, "corrupt"),
        (lambda path: path.write_text("rubbish" * 500), "corrupt"),
        (make_foreign, "another program"),
    ],
)
def test_a_database_that_we_cannot_use_is_left_untouched(make_daemon, harm, words):
    daemon = make_daemon()
    Database.open(daemon.state_dir).close()
    harm(path := daemon.state_dir / "streamseg.db")
    before = path.read_bytes()
    assert words in daemon.cli("run", status=1).stderr
    assert path.read_bytes() == before


def test_a_second_daemon_on_one_state_is_refused(daemon):
    assert "in use by another streamseg" in daemon.cli("run", status=1).stderr
    assert daemon.json("status")["running"]


def test_a_backup_of_a_running_daemon_restores(broker, make_daemon, tmp_path):
    daemon = make_daemon().start(command=patched(WITHOUT_SILENCES))
    peer = broker.peer("streamseg/#")
    peer.send("a", READINGS[:700])
    wait_for(
        lambda: (daemon.metric("readings_total"), daemon.metric("queue_depth")) == (700, 0),
        "a commit",
    )
    daemon.cli("backup", tmp_path / "copy.db")
    assert "exists" in daemon.cli("backup", tmp_path / "copy.db", status=1).stderr
    daemon.kill()
    shutil.rmtree(daemon.state_dir)
    daemon.state_dir.mkdir()
    shutil.copy(tmp_path / "copy.db", daemon.state_dir / "streamseg.db")
    daemon.start(command=patched(WITHOUT_SILENCES))
    peer.send("a", READINGS[700:])
    wait_events(peer, "a", EXPECTED)


def test_a_migration_keeps_the_data_and_leaves_a_backup(tmp_path, monkeypatch):
    with closing(Database.open(tmp_path)) as database:
        database.put("kept", "yes")
        database.commit()
    migrations = [*database_module.MIGRATIONS, "ALTER TABLE meta ADD COLUMN note TEXT"]
    monkeypatch.setattr(database_module, "MIGRATIONS", migrations)
    with closing(Database.open(tmp_path)) as database:
        assert database.query("SELECT value, note FROM meta").fetchall() == [("yes", None)]
    assert len(list(tmp_path.glob("before-schema-*.db"))) == 1
