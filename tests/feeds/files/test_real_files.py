import pytest

from streamseg.cli.file_options import open_readings
from streamseg.core.errors import StreamsegError
from tests.feeds.files.opening import parse
from tests.support.programs import shared


@pytest.mark.parametrize(
    ("name", "options", "count", "first"),
    [
        ("ukdale-microwave.dat", [], 30_000, (1380240002, 0)),
        ("tracebase-tv-2012-06-11.csv", ["--day-first"], 61_387, (1339372801, 0)),
        ("tracebase-washer-2011-12-03.csv", ["--day-first"], 29_513, (1322874003, 0)),
        ("redd-house1.csv", ["--period=3", "--column=fridge"], 14_999, (0, 6)),
    ],
)
def test_every_row_is_read_and_every_option_is_needed(name, options, count, first):
    path = shared(f"raw/{name}")
    readings = list(open_readings(parse(path, *options)))
    assert (len(readings), readings[0]) == (count, first)
    for option in options:
        with pytest.raises(StreamsegError, match=option.split("=")[0]):
            open_readings(parse(path, *(other for other in options if other != option)))
