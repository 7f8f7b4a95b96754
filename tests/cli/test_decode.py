import json

import pytest

from tests.feeds.devices.helpers import THEN_S
from tests.support.programs import cli


def decode(preset, topic, payload, *flags, status=0):
    return cli("decode", "--preset", preset, "--topic", topic, *flags, stdin=payload, status=status)


def test_prints_a_line_for_each_reading():
    payload = json.dumps({"Time": THEN_S, "ENERGY": {"Power": [1, 2]}})
    lines = decode("tasmota", "loft/tele/a/SENSOR", payload).stdout.splitlines()
    assert [json.loads(line) for line in lines] == [
        {"meter": f"a:{index}", "power_w": index + 1, "time": "2025-07-01T12:00:00.000Z"}
        for index in (0, 1)
    ]


def test_takes_the_settings_as_flags():
    done = decode("generic", "meters/a/power", '{"p": 2}', "--field=p", "--unit=kW", "--sign", "-1")
    assert json.loads(done.stdout) == {"meter": "a", "power_w": -2000, "time": None}


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (("generic", "meters/a/power", "{}"), 0, "none with field power"),
        (("shelly", "a/online", "false"), 0, "'a' is offline"),
        (("generic", "meters/a/power", "nan"), 1, "NaN"),
        (("shely", "a", "1"), 1, "--preset: there is no preset 'shely'; did you mean shelly?"),
    ],
)
def test_says_why_there_is_no_reading(arguments, status, cause):
    done = decode(*arguments, status=status)
    assert done.stdout == ""
    assert cause in done.stderr
