import math
from contextlib import suppress
from datetime import UTC, datetime

from hypothesis import given, settings
from hypothesis import strategies as st

from streamseg.core.errors import StreamsegError
from streamseg.feeds.files import read_text
from tests.feeds.files.opening import T0

CELLS = st.sampled_from(
    f"time power start end entity_id state last_changed unit kW (mW) # nan 1e999 -1e300 0 7 1.234"
    f' 1,5 {T0} 46037.4375 2026-01-15 9999-12-31T23:59:59 01/02/03 10:30 24:00:00 " unavailable'
    " 20260115 ² ٣".split()
) | st.text(max_size=4)
TABLES = st.builds(
    lambda rows, delimiter: "\n".join(map(delimiter.join, rows)).encode(),
    st.lists(st.lists(CELLS, max_size=4), max_size=6),
    st.sampled_from(",;\t "),
)
OPTIONS = st.lists(
    st.sampled_from(
        [
            "--period=2",
            "--zone=America/New_York",
            "--day-first",
            "--column=2",
            "--time-column=1",
            "--entity=7",
            "--unit=MW",
            "--time-format=excel",
            "--time-format=%H:%M",
            "--encoding=utf-16",
        ]
    ),
    max_size=2,
)


@settings(max_examples=300)
@given(TABLES | st.binary(), OPTIONS)
def test_anything_gives_sound_values_or_a_message(read, labels, save, content, options):
    with suppress(StreamsegError):
        readings = read(content, *options)
        assert readings
        assert all(math.isfinite(time) and abs(power or 0) <= 1e9 for time, power in readings)
    with suppress(StreamsegError):
        assert all(start <= end for start, end in labels(content, *options))
    with suppress(StreamsegError):
        assert "\r" not in read_text(save(content))


@settings(max_examples=200)
@given(
    start_s=st.integers(10**9, 2 * 10**9),
    cents=st.lists(st.integers(-(10**6), 10**6), min_size=1, max_size=8),
    spelling=st.sampled_from(["", "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %X", "%b %d, %Y %I:%M:%S %p"]),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from(["", ",.", ".,", " ,"]),
    header=st.booleans(),
    order=st.sampled_from([1, -1]),
)
def test_saved_readings_come_back(read, start_s, cents, spelling, delimiter, marks, header, order):
    readings = [(start_s + 7 * i, cent / 100) for i, cent in enumerate(cents)]
    table = [["time", "power"]] * header
    for time, power in readings[::order]:
        number = f"{power:,.2f}".translate(str.maketrans(",.", marks)) if marks else f"{power:.2f}"
        table.append([datetime.fromtimestamp(time, UTC).strftime(spelling) or str(time), number])
    lines = (delimiter.join(f'"{c}"' if delimiter in c else c for c in row) for row in table)
    assert read("\n".join(lines)) == readings
