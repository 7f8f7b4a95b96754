"""JSON in its usual shapes, and what `mosquitto_sub` prints."""

import json

import pytest

from streamseg.core.errors import StreamsegError
from tests.feeds.files.opening import LOAD, T0, iso, load_readings, load_rows

PAIRS = load_readings()
OBJECTS = [{"at": iso(t), "volts": 230, "meter": {"power": p}} for t, p in PAIRS]


def tasmota(time_s, power_w):
    energy = {"Total": 7.5, "Power": power_w, "ApparentPower": 3000, "Voltage": 230}
    return json.dumps({"Time": iso(time_s), "ENERGY": energy})


def tst(time_s):
    return iso(time_s + 3600).replace("Z", ".000000Z+0100")  # mosquitto 2.0 writes local time so


SHAPES = {
    "lines": "\n".join(map(json.dumps, OBJECTS)),
    "lines of several kinds": load_rows(
        lambda t, p: f'{{"ts":{t},"rssi":-60}}\n{{"ts":{t},"power_kw":{p / 1000}}}'
    ),
    "array": json.dumps(OBJECTS),
    "indented array": json.dumps(OBJECTS, indent=2),
    "one object to a line in an array": "[\n" + ",\n".join(map(json.dumps, OBJECTS)) + "\n]",
    "as jq prints": "\n".join(json.dumps(each, indent=2) for each in OBJECTS),
    "wrapped": json.dumps({"count": 60, "data": {"results": OBJECTS}}),
    "pairs": json.dumps([[t * 1000, p] for t, p in PAIRS]),
    "pairs with a unit": json.dumps({"unit": "kW", "values": [[t, p / 1000] for t, p in PAIRS]}),
    "columns": json.dumps({"time": [t for t, _ in PAIRS], "power": LOAD}),
    "named columns": json.dumps(
        {"series": [{"columns": ["time", "V", "W"], "values": [[t, 230, p] for t, p in PAIRS]}]}
    ),
    "keyed by time": json.dumps({"power": {iso(t): p for t, p in PAIRS}}),
    "%U %t %p": load_rows(lambda t, p: f"{t}.000000000 tele/urn/SENSOR {tasmota(0, p)}"),
    "%I %t %p": load_rows(
        lambda t, p: f"{iso(t)[:-1]}+0000 s/0/power {p}\n{iso(t)} s/0/energy 7\n{iso(t)} s/0 on"
    ),
    "%I : %t : %p": load_rows(lambda t, p: f'{iso(t)} : z2m/Big urn : {{"power": {p}, "lqi": 9}}'),
    "%U,%t,%p": load_rows(lambda t, p: f"{t},tele/urn/SENSOR,{tasmota(0, p)}"),
    "%U %p": load_rows(lambda t, p: f"{t} {tasmota(0, p)}"),
    "-v with the device's time": load_rows(lambda t, p: f"tele/urn/SENSOR {tasmota(t, p)}"),
    "%j": load_rows(
        lambda t, p: json.dumps({"tst": tst(t), "topic": "a/b", "qos": 0, "payload": tasmota(0, p)})
    ),
    "%J": load_rows(lambda t, p: json.dumps({"tst": t, "topic": "urn/power", "payload": p})),
}


@pytest.mark.parametrize("name", SHAPES)
def test_shapes(read, name):
    assert read(SHAPES[name]) == PAIRS


def test_a_key_is_chosen_by_its_last_part(read):
    content = load_rows(lambda t, p: f'{{"t":{t},"em":{{"l1_w":5,"l2_w":{p}}}}}')
    with pytest.raises(StreamsegError, match=r"--column, one of 'em.l1_w', 'em.l2_w'"):
        read(content)
    assert read(content, "--column", "l2_w") == PAIRS


def test_a_topic_chooses_among_devices(read):
    content = load_rows(lambda t, p: f"{t} a/SENSOR {tasmota(t, 5)}\n{t} b/SENSOR {tasmota(t, p)}")
    with pytest.raises(StreamsegError, match=r"--entity.*'b/SENSOR ENERGY.Power'"):
        read(content)
    assert read(content, "--entity", "b/SENSOR") == PAIRS
    assert read(content, "--entity", "b/SENSOR ENERGY.Power") == PAIRS


def test_the_series_of_a_document_are_kept_apart(read):
    result = [
        {"metric": {"plug": "fan"}, "values": [[t, "5"] for t, _ in PAIRS]},
        {"metric": {"plug": "urn"}, "values": [[t, str(p)] for t, p in PAIRS]},
    ]
    content = json.dumps({"status": "success", "data": {"result": result}})
    with pytest.raises(StreamsegError, match="'fan', 'urn'"):
        read(content)
    assert read(content, "--entity", "urn") == PAIRS


def test_a_line_cut_short_is_skipped_aloud(read, capsys):
    assert read(SHAPES["lines"][:-9]) == PAIRS[:-1]
    assert "1 row with broken JSON (line 60" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SHAPES["array"][:-9], "broken JSON"),
        ('{"name": "urn", "rooms": ["hall"]}', "JSON"),
        ("[]", "JSON"),
        ("[" * 5000, "JSON"),
    ],
    ids=["cut short", "no readings", "empty", "deep"],
)
def test_refusals_name_the_format(read, content, message):
    with pytest.raises(StreamsegError, match=message):
        read(content)


def test_a_capture_without_times_is_told_how_to_get_them(read, capsys):
    content = load_rows(lambda t, p: f"urn/power {p}")
    with pytest.raises(StreamsegError, match="--period"):
        read(content)
    assert "mosquitto_sub -F '%U %t %p'" in capsys.readouterr().err
    assert read(content, "--period", "10") == [(t - T0, p) for t, p in PAIRS]


def test_labels(labels):
    assert labels(f'{{"start": {T0}, "end": {T0 + 2}}}\n{{"start": {T0 + 9}}}') == [
        (T0, T0 + 2),
        (T0 + 9, T0 + 9),
    ]
    assert labels(json.dumps([T0, T0 + 9])) == [(T0, T0), (T0 + 9, T0 + 9)]
    window = json.dumps({"start": T0, "end": T0 + 99, "events": [T0 + 5, {"start": T0 + 7}]})
    assert labels(window) == [(T0 + 5, T0 + 5), (T0 + 7, T0 + 7)]
    assert len(labels(f"{window}\n{window}")) == 4
