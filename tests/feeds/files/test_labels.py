import pytest

from streamseg.core.errors import StreamsegError
from tests.feeds.files.opening import T0, rows

INSTANTS = [
    rows("{t}"),
    rows("{t}000", header="timestamp"),
    rows("{t},1"),
    rows("{t},{p}", header="timestamp,step"),
    rows("{i},{t}", header=",onset"),
    rows("2026-01-15 10:30:{s}", header="timestamp"),
    rows("15 Jan 2026 10:30:{s}"),
    rows("2026-01-15 10:30:{s}.000+00:00,kettle 2 on", header="timestamp,source"),
    rows("15.01.2026;10:30:{s};an", header="Datum;Zeit;Was"),
    rows("{t},", header="start,end"),
    "Labels, January\n\n" + rows("{t}", header="timestamp") + "3 labels\n",
    f"{T0 + 2}\n{T0 + 4}\n{T0}\n",
]
INTERVALS = [
    rows("{t},{t}.5"),
    rows("{t}.5,{t}", header="end,start"),
    rows("x,2026-01-15T10:30:{s}Z,2026-01-15T10:30:{s}.500Z", header="meter,start,end"),
    rows("2026-01-15 10:30:{s} 2026-01-15 10:30:{s}.5"),
    rows("2026-01-15,10:30:{s},10:30:{s}.5", header="date,from,to"),
    rows("{t},{t}.5", header="start_time,end_time"),
]


@pytest.mark.parametrize("content", INSTANTS)
def test_instants(labels, content):
    assert labels(content) == [(T0 + s, T0 + s) for s in (0, 2, 4)]


@pytest.mark.parametrize("content", INTERVALS)
def test_intervals(labels, content):
    assert labels(content) == [(T0 + s, T0 + s + 0.5) for s in (0, 2, 4)]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("4\n10\n", [(4, 4), (10, 10)]),
        ("4,6\n10,12\n", [(4, 6), (10, 12)]),
        ("4,1\n10,0\n", [(4, 4), (10, 10)]),
        ("time,step\n4,60\n10,120\n", [(4, 4), (10, 10)]),
        ("start,end\n4,6\n", [(4, 6)]),
    ],
)
def test_small_numbers_are_seconds(labels, content, expected):
    assert labels(content, "--period", "2") == expected


@pytest.mark.parametrize("header", ["timestamp\n", "start,end", "Kettle\nstart;end\n\n"])
def test_header_alone_is_no_labels(labels, header):
    assert labels(header) == []


def test_zone_and_order_options_apply(labels):
    options = ("--zone", "Europe/Berlin", "--day-first")
    assert labels("12/01/2026 11:30:00", *options) == [(T0 - 3 * 86400,) * 2]


@pytest.mark.parametrize("form", ["ms", "excel", "%d %H%M"])
def test_time_format_of_the_readings_spares_plain_labels(labels, form):
    for content in (str(T0), "2026-01-15T10:30:00Z"):
        assert labels(content, "--time-format", form) == [(T0, T0)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"start,end\n{T0},{T0 - 1}\n", "line 2: the label ends before it starts"),
        ("timestamp,step\nyesterday,5\n", "line 2: .*yesterday.*--time-format"),
        ("timestamp\n10:30:00\n", "line 2: .*no date"),
        (f"start,end\n{T0},10:30:04\n", "end"),
        ("yesterday\n", "no date"),
        ("03/12/2011 01:00:00\n", "--day-first"),
        ("", "empty"),
    ],
)
def test_refusals(labels, content, message):
    with pytest.raises(StreamsegError, match=message):
        labels(content)


def test_skipped_label_is_reported(labels, capsys):
    assert len(labels(f"timestamp\n{T0}\nsoon\n{T0 + 9}\n")) == 2
    assert "(line 3 'soon')" in capsys.readouterr().err


@pytest.mark.parametrize("note", ["on; full", '"on; full"', "on\tfull", "a|b", "2 cups; 3 min"])
@pytest.mark.parametrize("header", ["start,end,note\n", ""])
def test_a_note_may_hold_any_delimiter(labels, header, note):
    content = f"{header}2026-01-15T10:30:00Z,,{note}\n2026-01-15T10:30:09Z,,off\n"
    assert labels(content) == [(T0, T0), (T0 + 9, T0 + 9)]


def test_unreadable_labels_are_not_taken_for_none(labels):
    with pytest.raises(StreamsegError, match="no date and time"):
        labels("start,end,note\nnoon,,kettle on\n")


def test_many_unreadable_labels_are_refused(labels):
    content = "timestamp\n" + f"{T0}\n{T0 + 1}\nsoon\n" * 8
    with pytest.raises(StreamsegError, match=r"many rows are unreadable.*--skip-bad-rows"):
        labels(content)
    assert len(labels(content, "--skip-bad-rows")) == 16


def test_zone_in_the_header_and_a_constant_time_beside(labels):
    content = rows("2026-02-01T00:00:00Z,2026-01-15 11:30:{s}", header="date,time (Europe/Rome)")
    assert labels(content) == [(T0 + s, T0 + s) for s in (0, 2, 4)]


def test_labels_of_other_entities_are_left_out(labels):
    content = f"time,plug\n{T0},urn\n{T0 + 5},fan\n"
    assert labels(content, "--entity", "fan") == [(T0 + 5, T0 + 5)]
    assert len(labels(content, "--entity", "mains")) == 2
