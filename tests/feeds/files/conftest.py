import pytest

from streamseg.cli.file_options import open_labels, open_readings
from tests.feeds.files.opening import parse


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, *options: list(open_readings(parse(save(content), *options)))


@pytest.fixture
def labels(save):
    return lambda content, *options: open_labels(save(content), parse("unused", *options))
