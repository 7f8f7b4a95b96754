import shutil
import time
from importlib.resources import files
from pathlib import Path

import pytest

from streamseg.settings import home

BERLIN = str(files("tzdata") / "zoneinfo/Europe/Berlin")


@pytest.fixture
def etc(tmp_path, monkeypatch):
    """Stands in for /etc, and at first names another zone than any test's."""
    (tmp_path / "timezone").write_text("Asia/Tokyo\n")
    monkeypatch.setattr(home, "Path", lambda path: Path(path.replace("/etc/", f"{tmp_path}/")))
    return tmp_path


def name_with(clock, variable=True):
    """The name while the C library goes by `clock`, with or without TZ to say so."""
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", clock)
            time.tzset()
            patch.setattr(
                home, "os", type("os", (), {"environ": {"TZ": clock} if variable else {}})
            )
            return home.system_zone_name()
    finally:
        time.tzset()


@pytest.mark.parametrize(
    ("tz", "name"),
    [
        ("Europe/Berlin", "Europe/Berlin"),
        (":America/Port-au-Prince", "America/Port-au-Prince"),
        ("Etc/GMT+5", "Etc/GMT+5"),
        ("Etc/UTC", "UTC"),
        (BERLIN, "Europe/Berlin"),
        (f":{BERLIN}", "Europe/Berlin"),
        ("CET-1CEST,M3.5.0,M10.5.0/3", "CET"),
        ("PST8PDT,M3.2.0,M11.1.0", "PST8PDT"),
        ("UTC+1", "-01:00"),
        ("<+0545>-5:45", "+0545"),
        ("IST-5:30", "+05:30"),
        ("", "UTC"),
        (":", "UTC"),
        ("/no/such/file", "+00:00"),
    ],
)
def test_every_form_of_tz(etc, tz, name):
    assert name_with(tz) == name


def test_a_place_counts_on_a_system_that_has_no_zone_files(etc, monkeypatch):
    monkeypatch.setenv("TZDIR", str(etc))
    assert name_with("America/Lima") == "America/Lima"


def test_without_tz_the_link_names_the_zone(etc):
    (etc / "static").symlink_to(BERLIN)
    (etc / "localtime").symlink_to(etc / "static")
    assert name_with(BERLIN, variable=False) == "Europe/Berlin"


def test_a_copied_file_is_named_by_etc_timezone_unless_that_is_stale(etc):
    shutil.copy(BERLIN, etc / "localtime")
    assert name_with(BERLIN, variable=False) == "CET"
    (etc / "timezone").write_text("Europe/Berlin\n")
    assert name_with(BERLIN, variable=False) == "Europe/Berlin"
