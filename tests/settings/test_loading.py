import pytest

from streamseg import StreamsegError
from streamseg.settings.loading import load_settings
from streamseg.settings.model import Settings
from tests.support.programs import ROOT


@pytest.fixture
def load(tmp_path):
    def load(text, flags=None, encoding="utf-8"):
        (tmp_path / "c.toml").write_text(text, encoding)
        return load_settings(tmp_path / "c.toml", flags)

    return load


def test_the_example_is_the_defaults():
    example = load_settings(ROOT / "config/streamseg.example.toml")
    others = {"sources", "state_dir"}
    assert example.model_dump(exclude=others) == Settings().model_dump(exclude=others)
    assert example.state_dir.name == "state"


def test_flags_override_the_environment_which_overrides_the_file(load, monkeypatch):
    monkeypatch.setenv("STREAMSEG_MQTT__PORT", "2")
    monkeypatch.setenv("STREAMSEG_MQTT__HOST", "env")
    text = "[mqtt]\nport = 1\nhost = 'file'\nprefix = 'file'\nprotocol = 5"
    mqtt = load(text, {"mqtt": {"host": "flag"}}).mqtt
    assert (mqtt.prefix, mqtt.port, mqtt.host) == ("file", 2, "flag")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(load, encoding):
    assert load("[mqtt]\r\nprefix = 'küche'\r\n", encoding=encoding).mqtt.prefix == "küche"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[mqtt]\nprot = 1", "mqtt.prot: unknown setting; did you mean port"),
        ("[metric]", "did you mean metrics"),
        ("password_file = 'x'", "did you mean mqtt.password_file"),
        ("[metrics]\ndelta = 5", "did you mean segmentation.delta"),
        ("log_level = 'warn'", "did you mean warning"),
        ("_env_file = 'x'", "unknown setting"),
        ("[mqtt]\nport = 99999", "mqtt.port: Input should be less than or equal to 65535"),
        ("[mqtt]\nprefix = 'a/#'", "mqtt.prefix"),
        ("[segmentation]\ndelta = nan", "segmentation.delta"),
        ("[sources]\npreset = 'tasmota'", "double brackets"),
        ("[[sources]]\npreset = 'tasmoat'", "tasmota"),
        ("[[sources]]\ntopik = 'x'", "sources.1.topik: unknown setting; did you mean topic"),
        ("[mqtt]\nport = ", "not valid TOML"),
    ],
)
def test_a_wrong_setting_is_named_with_its_remedy(load, text, words):
    with pytest.raises(StreamsegError, match=words):
        load(text)


@pytest.mark.parametrize("variable", ["STREAMSEG_MQTT_PORT", "STREAMSEG_MQTT__PROT"])
def test_an_unknown_variable_is_refused(monkeypatch, variable):
    monkeypatch.setenv(variable, "1")
    with pytest.raises(StreamsegError, match="unknown setting"):
        load_settings(None)


@pytest.mark.parametrize(
    "line", ["password = 'hunter2'", "pasword = 'hunter2'", "password = ['hunter2']"]
)
def test_errors_never_show_a_password(load, line):
    with pytest.raises(StreamsegError) as caught:
        load(f"[mqtt]\n{line}")
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ("[tariff]\nprice = 0.3", 'currency = "EUR"'),
        ('[tariff]\ncurrency = "€"\nprice = 0.3', "three-letter code"),
        ('[tariff]\ncurrency = "EUR"\ndaily_charge = 1', "give a price, rates or a topic"),
        ('[tariff]\ncurrency = "EUR"\nprice = nan', "tariff.price"),
        ('[tariff]\ncurrency = "EUR"\nprice = 1\ntopic = "a"', "not both"),
        ('[tariff]\ncurrency = "EUR"\nprice = 30\nscale = 0.01', "need a topic"),
        ('[tariff]\ncurrency = "EUR"\ntopic = "prices/#"', "no + or #"),
        ('[[tariff.rates]]\nprice = 1\nstart = "7 am"', "tariff.rates.1.start: '7 am' is no time"),
        ('[[tariff.rates]]\nprice = 1\ndays = ["mon-fri"]', "'mon-fri' is no weekday"),
        ('[[tariff.rates]]\nprice = 1\nfrom = "07:00"', "use one of days, start, end, price"),
        ('[meters.a]\ntitel = "A"', "did you mean title?"),
        ('[meters.a]\ntitle = "a\\nb"', "one line"),
        ('[home]\nzone = "Mars/Olympus"', "give a zone such as"),
    ],
)
def test_a_wrong_tariff_title_or_zone_is_refused_with_the_cause(tmp_path, toml, cause):
    (tmp_path / "config.toml").write_text(toml)
    with pytest.raises(StreamsegError) as refusal:
        load_settings(tmp_path / "config.toml")
    assert cause in str(refusal.value)


def test_a_rate_may_be_written_in_several_ways(tmp_path):
    rates = '[{days = ["Friday", "sat"], start = 22:00:00, end = "6:30", price = 0}, {price = 1}]'
    (tmp_path / "config.toml").write_text(f'[tariff]\ncurrency = "eur"\nrates = {rates}')
    settings = load_settings(tmp_path / "config.toml")
    tariff = settings.tariff.tariff(settings.home)
    assert (tariff.currency, *tariff.rates) == (
        "EUR",
        ((4, 5), 1320, 390, 0),
        ((*range(7),), 0, 0, 1),
    )


def test_the_mains_has_no_cycles_unless_they_are_asked_for():
    meters = {"house": {"mains": True}, "flat": {"mains": True}, "washer": {"mains": False}}
    settings = Settings(meters=meters, cycles={"meters": {"flat": True}})
    enabled = [settings.detector_inputs(name, None)[0].enabled for name in meters]
    assert enabled == [False, True, True]
