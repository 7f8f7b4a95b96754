import pytest

from streamseg.core.errors import StreamsegError
from streamseg.traces.ranges import parse_range

NOW_S = 1768473000  # 2026-01-15T10:30:00Z


@pytest.mark.parametrize(
    ("text", "ago_s", "is_noted"),
    [
        ("2h", 7200, False),
        ("1h30m", 5400, False),
        ("1.5 days ago", 129_600, False),
        ("now", 0, False),
        ("9999w", NOW_S, False),
        ("1768472990.5", 9.5, False),
        ("2026-01-15T11:00+01:00", 1800, False),
        ("2026-01-15 10:00", 1800, True),
        ("2026-01-15", 37_800, True),
    ],
)
def test_forms(text, ago_s, is_noted):
    notes = []
    assert parse_range(text, None, NOW_S, notes.append).start_s == NOW_S - ago_s
    assert bool(notes) == is_noted
    assert parse_range(None, text, NOW_S, notes.append) == (0, NOW_S - ago_s)


@pytest.mark.parametrize("text", ["", "2x", "h", "2h3", "1M", "nan", "2026-13-01", "1768473000000"])
def test_a_bad_time_names_its_option_and_the_forms(text):
    with pytest.raises(StreamsegError, match=r"--until .* is not a time.*2h"):
        parse_range(None, text, NOW_S, print)


def test_ends_in_the_wrong_order():
    with pytest.raises(StreamsegError, match="later than --until"):
        parse_range("1h", "2h", NOW_S, print)
