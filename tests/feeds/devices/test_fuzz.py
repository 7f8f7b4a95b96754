import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamseg.feeds.devices import check_meter_name
from streamseg.feeds.devices.presets import PRESETS
from streamseg.feeds.messages import BadPayloadError, PowerReport
from tests.feeds.devices.helpers import NOW_S, Home
from tests.feeds.devices.samples import NO_READINGS, READINGS

ODD = [None, True, -1, 1e308, 10**400, float("nan"), "", "nan", "5", "\ud800", [], [[1]], {"": {}}]
NOISE = [*(bytes([byte]) for byte in b'"\\{}[],:= \n#+/-e.0\0\xff'), b"nan", b"9" * 30]
SETTINGS = [
    {},
    {"field": "power", "export_field": "ENERGY.Power", "unit": "kW", "sign": -1},
    {"field": "0", "time_field": "time", "zone": "Asia/Tokyo", "meter": "m {device}"},
]


def spoil(value, rng):
    if rng.random() < 0.15:
        return rng.choice(ODD)
    if isinstance(value, dict):
        return {key: spoil(each, rng) for key, each in value.items()}
    return [spoil(each, rng) for each in value] if isinstance(value, list) else value


def splice(data, rng):
    at = rng.randint(0, len(data))
    return data[:at] + rng.choice(NOISE) + data[at + rng.randint(0, 3) :]


def outcomes(home, topic, payload, retained=False):
    try:
        return home.send(topic, payload, retained=retained)
    except BadPayloadError as error:
        return [(error.device, error.reason, str(error))]


@pytest.mark.parametrize("preset", PRESETS)
@settings(max_examples=15)
@given(rng=st.randoms(use_true_random=True), rubbish=st.binary(), extra=st.sampled_from(SETTINGS))
def test_any_message_gives_sound_readings_or_a_refusal(preset, rng, rubbish, extra):
    samples = [each[1:3] for each in READINGS + NO_READINGS if each[0] == preset]
    home = Home({"preset": preset, **extra}, {"preset": preset, "topic": "#", **extra})
    for _ in range(100):
        topic, payload = rng.choice(samples)
        payload = (
            payload if isinstance(payload, str) else json.dumps(spoil(payload, rng))
        ).encode()
        payload = rng.choice([payload, payload, splice(payload, rng), rubbish])
        if rng.random() < 0.2:
            topic = splice(topic.encode(), rng).decode(errors="replace")
        results = outcomes(home, topic, payload, rng.random() < 0.1)
        assert results
        for each in results:
            if isinstance(each, PowerReport):
                assert check_meter_name(each.meter) and abs(each.power_w) < 60_000
                assert each.time_s is None or 946e6 < each.time_s < 4.2e9
            else:
                assert "\n" not in "".join(map(str, each[1:])).encode().decode()


numbers = st.floats() | st.integers() | st.floats(NOW_S - 10, NOW_S + 10) | st.sampled_from(ODD)


@given(
    numbers | st.fixed_dictionaries({"power": numbers}, optional={"time": numbers, "x": numbers})
)
def test_the_short_cut_agrees_with_the_general_path(payload):
    payload, warm = json.dumps(payload), Home()
    warm.send("meters/a/power", 1)
    assert outcomes(warm, "meters/a/power", payload) == outcomes(Home(), "meters/a/power", payload)
