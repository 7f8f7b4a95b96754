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
