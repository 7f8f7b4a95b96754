"""The lines below the table of `status`."""

from types import SimpleNamespace

import pytest

from streamseg.cli.status import _say_clocks
from streamseg.meters.status import ClockStatus


@pytest.mark.parametrize(
    ("agreeing", "unstamped", "lines"),
    [
        (0, 6, ["6 meters are timed on arrival."]),
        (6, 0, ["6 meters are timed by a clock that agrees with ours."]),
        (
            5,
            1,
            [
                "5 meters are timed by a clock that agrees with ours.",
                "1 meter is timed on arrival.",
            ],
        ),
    ],
)
def test_among_many_meters_the_usual_clocks_are_counted(capsys, agreeing, unstamped, lines):
    clocks = [ClockStatus("device", 0.1, None)] * agreeing
    clocks += [ClockStatus("arrival", None, None)] * unstamped
    meters = [
        SimpleNamespace(meter=f"plug{number}", clock=clock, last_reading="2026-01-15T10:30:00Z")
        for number, clock in enumerate(clocks)
    ]
    _say_clocks(meters)
    assert capsys.readouterr().out.splitlines() == lines
