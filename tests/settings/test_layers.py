"""What the set-up page saved, beside what a person wrote."""

import tomllib

import pytest

from streamseg.core.errors import StreamsegError
from streamseg.settings.layers import TARIFF, ZONE
from streamseg.settings.loading import load_layers
from streamseg.settings.page_file import write_page_file, writing_to
from streamseg.settings.writing import to_toml

TITLE = ("meters", "a.b", "title")


class Home:
    def __init__(self, folder):
        self.config, self.state_dir = folder / "config.toml", folder / "state"
        self.config.touch()

    def settings(self, toml=None, **flags):
        if toml is not None:
            self.config.write_text(toml)
        return load_layers(self.config, flags).settings

    def save(self, choices=None, **tables):
        layers = load_layers(self.config).layers.with_choices(choices or {}).with_page(**tables)
        with writing_to(self.state_dir):
            write_page_file(self.state_dir, layers.page)


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path)


def test_the_last_change_of_the_tariff_wins_whole(home):
    timed = "[tariff]\ncurrency = 'EUR'\nrates = [{start = 07:30:00, price = %s}]"
    home.settings(timed % 1)
    home.save({TARIFF: {"currency": "GBP", "price": 2}})
    tariff = home.settings(timed % 1 + "\n[home]\nzone = 'UTC'").tariff
    assert (tariff.price, tariff.rates) == (2, [])
    assert home.settings(tariff={"price": "5"}).tariff.price == 5
    assert home.settings(timed % 3).tariff.rates[0].price == 3
    home.save({ZONE: "Europe/Rome"})  # which must not bring the page's tariff back
    settings = home.settings(timed % 1)
    assert (settings.tariff.currency, settings.home.zone_name) == ("EUR", "Europe/Rome")


def test_the_page_can_take_a_title_away_until_the_config_changes_it(home):
    config = "meters.'a.b' = {title = '%s', mains = true}"
    home.settings(config % "Old")
    home.save({TITLE: None})
    assert home.settings().meters["a.b"].model_dump(exclude_none=True) == {"mains": True}
    assert home.settings(config % "New").title_of("a.b") == "New"
    home.save({TITLE: "Page"})
    assert home.settings().title_of("a.b") == home.settings("").title_of("a.b") == "Page"


def test_sources_are_added_to_the_configs_and_give_way_to_the_environments(home, monkeypatch):
    def presets(toml):
        return [source.preset for source in home.settings(toml).sources]

    home.save(sources=[{"preset": "tasmota"}])
    assert presets("") == ["tasmota"]
    assert presets("[[sources]]\npreset = 'shelly'") == ["shelly", "tasmota"]
    monkeypatch.setenv("STREAMSEG_SOURCES", '[{"preset": "glow"}]')
    assert presets("") == ["glow"]


def test_the_saved_login_is_not_joined_to_another_address(home):
    home.save(mqtt={"host": "pi", "port": 1884, "username": "me", "password": "s3cret"})
    assert home.settings("mqtt.prefix = 'p'", mqtt={"port": "1884"}).mqtt.read_password()
    assert home.settings("mqtt.host = 'other'").mqtt.password is None
    assert home.settings("", mqtt={"port": "1"}).mqtt.password is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[", "is damaged"),
        ("web.host = '::'", "unknown field `web`"),
        ("home.zone = 'Mars'", "setup.toml, which the set-up page saved, gives home.zone"),
        (None, "cannot read .* run this as the daemon's user"),
    ],
)
def test_a_bad_file_is_named(home, text, cause):
    home.state_dir.mkdir()
    path = home.state_dir / "setup.toml"
    path.mkdir() if text is None else path.write_text(text)  # which even root cannot read
    with pytest.raises(StreamsegError, match=cause):
        home.settings()


def test_any_text_is_written_as_itself():
    text = "\"'\\\n\x7f\x00 ä 🔌 ]\n[web]"
    settings = {"meters": {text: {"title": text}}, "sources": [{"only": [text], "x": {text: 1}}]}
    assert tomllib.loads(to_toml(settings)) == settings
