import math

import pytest

from streamseg.cli.file_options import open_readings
from streamseg.core.errors import StreamsegError
from tests.feeds.files.opening import CLEAN, T0, parse, rows

HEADER = "entity_id,state,last_changed\n"


def states(entity, *values):
    return rows(entity + ",{p},2026-01-15T10:30:{s}.000Z", values)


def hourly(*hours):
    return "".join(f"sensor.plug,55.5,2026-01-15T{hour:02}:00:00.000Z\n" for hour in hours)


def test_export_is_change_only_and_named(save):
    content = HEADER + states("sensor.plug", "unknown", 5, "unavailable", 7)
    readings = open_readings(parse(save(content)))
    assert (readings.gap_after_s, readings.name) == (math.inf, "sensor.plug")
    assert list(readings) == [(T0, None), (T0 + 2, 5), (T0 + 4, None), (T0 + 6, 7)]


def test_other_files_are_neither(save):
    readings = open_readings(parse(save(CLEAN)))
    assert (readings.gap_after_s, readings.name) == (None, None)


def test_several_powers_need_an_entity(read):
    content = HEADER + states("sensor.a_power", 1, 2) + states("sensor.washer", 3, 4)
    with pytest.raises(StreamsegError, match=r"--entity.*sensor.a_power.*sensor.washer"):
        read(content)
    with pytest.raises(StreamsegError, match=r"'sensor.c' is none of 'sensor.a_power'"):
        read(content, "--entity", "sensor.c")
    assert read(content, "--entity", "sensor.washer") == [(T0, 3), (T0 + 2, 4)]


def test_the_only_power_is_found_far_down(read):
    others = states("switch.plug", "on", "off") * 400 + states("sensor.plug_voltage", 230)
    assert read(HEADER + others + states("sensor.plug_power_kw", 1.5)) == [(T0, 1500)]


def test_columns_of_climate_entities_are_ignored(read):
    header = "entity_id,state,last_changed,current_temperature,hvac_action\n"
    climate = "climate.hall,heat,2026-01-15T10:00:00.000Z,19.5,heating\n"
    assert read(header + climate + states("sensor.plug", 5)) == [(T0, 5)]


def test_energy_is_not_taken_for_power(read):
    with pytest.raises(StreamsegError, match="not a power"):
        read(HEADER + states("sensor.plug_energy", 1.5))


def test_hourly_statistics_are_skipped_aloud(read, capsys):
    assert read(HEADER + hourly(7, 8, 9) + states("sensor.plug", 5)) == [(T0, 5)]
    assert "3 rows with an hourly mean" in capsys.readouterr().err


def test_first_state_on_the_hour_is_kept(read):
    assert read(HEADER + hourly(10) + states("sensor.plug", 5)) == [(T0 - 1800, 55.5), (T0, 5)]


def test_statistics_alone_are_read_with_a_warning(read, capsys):
    assert len(read(HEADER + hourly(7, 8, 9))) == 3
    assert "every row is an hourly mean" in capsys.readouterr().err


def test_interleaved_meters(read):
    content = rows("{t},1,{p}\n{t},2,9", (5, 6), "time,meter_id,power")
    assert read(content, "--entity", "1") == [(T0, 5), (T0 + 2, 6)]
    assert len(read(content, "--entity", "all")) == 4
