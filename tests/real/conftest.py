import pytest

from tests.real.home_assistant import HomeAssistant

collect_ignore = ["home_assistant_host.py"]  # only Home Assistant's own Python can import it


@pytest.fixture
def home_assistant(tmp_path, broker):
    """Not yet started. The test fails if it has complained of our messages."""
    home_assistant = HomeAssistant(tmp_path / "home_assistant", broker)
    yield home_assistant
    home_assistant.stop()
    assert not home_assistant.complaints()
