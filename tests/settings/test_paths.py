"""One config means one state, from any directory."""

from pathlib import Path

import pytest

from streamseg.settings.loading import load_layers
from streamseg.store.database import Database


class Site:
    """A config in etc/, and two other directories to work from."""

    def __init__(self, root, monkeypatch):
        self.etc, self.home, self.other = (root / name for name in ("etc", "home", "other"))
        for folder in (self.etc, self.home, self.other):
            folder.mkdir()
        self.config = self.etc / "s.toml"
        self.config.write_text("log_level = 'info'")
        self._monkeypatch = monkeypatch

    def load(self, cwd, flags=None, config=None, **options):
        self._monkeypatch.chdir(cwd)
        self.notices = []
        return load_layers(config or self.config, flags, self.notices.append, **options).settings


@pytest.fixture
def site(tmp_path, monkeypatch):
    return Site(tmp_path.resolve(), monkeypatch)


def make_state(folder):
    Database.open(folder).close()
    return folder


def test_paths_in_the_file_start_at_its_folder(site):
    site.config.write_text("state_dir = 'db'\n[mqtt]\nca_file = 'ca'\n[web]\ntoken_file = '/t'")
    (site.other / "link.toml").symlink_to(site.config)
    for cwd, config in (
        (site.etc, "s.toml"),
        (site.home, "../etc/s.toml"),
        (site.other, "link.toml"),
    ):
        settings = site.load(cwd, config=Path(config))
        assert (settings.state_dir, settings.mqtt.ca_file) == (site.etc / "db", site.etc / "ca")
        assert (settings.web.token_file, site.notices) == (Path("/t"), [])


def test_paths_in_flags_and_the_environment_start_at_the_working_directory(site, monkeypatch):
    monkeypatch.setenv("STREAMSEG_MQTT__CA_FILE", "ca")
    settings = site.load(site.home, {"state_dir": "db"})
    assert (settings.state_dir, settings.mqtt.ca_file) == (Path("db"), Path("ca"))


def test_an_old_state_is_used_with_a_notice_and_then_found_from_anywhere(site):
    old = make_state(site.home / "state")
    assert site.load(site.home, starts_daemon=True).state_dir == old
    assert site.load(site.other).state_dir == old
    assert str(old) in site.notices[0] and str(site.etc / "state") in site.notices[0]
    old.rename(site.etc / "state")  # as the notice advises
    assert (site.load(site.home).state_dir, site.notices) == (site.etc / "state", [])


def test_of_two_states_the_unused_one_is_named(site):
    old, new = make_state(site.home / "state"), make_state(site.etc / "state")
    assert site.load(site.home).state_dir == new
    assert f"another in {old}" in site.notices[0]


def test_another_configs_state_is_not_adopted(site):
    theirs = site.home / "theirs.toml"
    theirs.write_text("log_level = 'info'")
    make_state(site.load(site.home, config=theirs, starts_daemon=True).state_dir)
    assert site.notices == [f"starting a new state in {site.home / 'state'}"]
    assert site.load(site.home).state_dir == site.etc / "state"
    assert "belongs to" in site.notices[0]


def test_a_file_in_the_old_place_is_used_with_a_notice(site):
    site.config.write_text("[web]\ntoken_file = 'token'")
    (site.home / "token").write_text("secret")
    assert site.load(site.home).web.read_token() == "secret"
    assert "web.token_file" in site.notices[0]
