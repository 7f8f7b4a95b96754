"""Counters that start again, stand still, or are written with exponents."""

from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from streamseg.core.errors import StreamsegError
from tests.feeds.files.opening import iso

HOUR_S, DAY_S = 3600, 86_400
START_S = 1774569600  # 2026-03-27T00:00Z, two days before Europe's summer time
TODAY = "time,Energy today (kWh)"
UNNAMED = "time,kWh"


def used_wh(runs, from_s, to_s):
    """`runs` are `(start_s, length_s, power_w)`. All times here count from START_S."""
    overlaps = (
        (min(to_s, start_s + length_s) - max(from_s, start_s), power_w)
        for start_s, length_s, power_w in runs
    )
    return sum(overlap_s * power_w for overlap_s, power_w in overlaps if overlap_s > 0) / HOUR_S


def washes(*energies_wh, hour=14):
    """One each day, of half an hour."""
    return [(day * DAY_S + hour * HOUR_S, 1800, 2 * wh) for day, wh in enumerate(energies_wh)]


def today(runs, times_s, place="UTC"):
    def midnight_s(time_s):
        moment = datetime.fromtimestamp(START_S + time_s, ZoneInfo(place))
        return moment.replace(hour=0, minute=0, second=0).timestamp() - START_S

    return {t: round(used_wh(runs, midnight_s(t), t)) / 1000 for t in times_s}


def table(counts, header, pattern=".4f"):
    return "\n".join([header, *(f"{START_S + t},{count:{pattern}}" for t, count in counts.items())])


def total_wh(readings):
    return (
        sum((b_s - a_s) * (power_w or 0) for (a_s, power_w), (b_s, _) in pairwise(readings)) / 3600
    )


def powers_w(readings, from_s, to_s):
    return [power_w for time_s, power_w in readings if from_s <= time_s - START_S < to_s]


@pytest.mark.parametrize("place", ["UTC", "Europe/Berlin", "Asia/Kolkata", "America/Denver"])
@pytest.mark.parametrize("step_s", [60, 900, HOUR_S])
@pytest.mark.parametrize("energies_wh", [(700, 300, 1100, 800), (600, 600, 600, 600), (200, 900)])
def test_a_daily_counter_gives_each_days_energy_once(read, place, step_s, energies_wh):
    runs = washes(*energies_wh)
    counts = today(runs, range(0, len(runs) * DAY_S, step_s), place)
    readings = read(table(counts, TODAY))
    assert total_wh(readings) == pytest.approx(sum(energies_wh), rel=0.005)
    assert max(powers_w(readings, 16 * HOUR_S, DAY_S + 13 * HOUR_S)) == 0


def test_weeks_of_washes_are_not_spread_over_their_nights(read):
    energies_wh = [500 + 37 * (day % 5) for day in range(20)]
    readings = read(table(today(washes(*energies_wh), range(0, 20 * DAY_S, HOUR_S)), TODAY))
    assert [power_w for _, power_w in readings if power_w] == energies_wh


@pytest.mark.parametrize("header", [TODAY, UNNAMED])
def test_a_load_goes_on_through_midnight(read, header):
    counts = today([(0, 3 * DAY_S, 240)], range(600, 3 * DAY_S, 1800))
    assert {power_w for _, power_w in read(table(counts, header))} == {240}


def test_a_new_day_may_begin_above_half_of_the_last(read):
    runs = [(9 * HOUR_S, 1800, 1000), (DAY_S, 1200, 1200)]
    readings = read(table(today(runs, range(1800, 2 * DAY_S, HOUR_S)), TODAY))
    assert total_wh(readings) == pytest.approx(500 + 400)


def test_a_load_that_ended_before_midnight_is_not_held(read):
    counts = today(washes(700, 300, hour=22), range(0, 2 * DAY_S + 9000, HOUR_S))
    assert total_wh(read(table(counts, TODAY))) == pytest.approx(1000)


def test_a_daily_counter_in_a_history_of_changes(read):
    runs = [(9 * HOUR_S, 1800, 1400), (DAY_S, 1800, 600)]
    counts = today(runs, range(0, 2 * DAY_S, 60))
    rows = [
        f"sensor.washer_energy_daily,{count},{iso(START_S + t + 1)}"
        for t, count in counts.items()
        if count != counts.get(t - 60)
    ]
    readings = read("\n".join(["entity_id,state,last_changed", *rows]), "--unit", "kWh")
    assert total_wh(readings) == pytest.approx(1000, rel=0.02)


@pytest.mark.parametrize("days", [1, 3])
def test_a_daily_counter_may_also_lose_its_connection(read, days):
    counts = today(washes(400, 900, 900), range(0, days * DAY_S, 300))
    counts |= dict.fromkeys([17 * HOUR_S, 17 * HOUR_S + 300], 0)
    if days > 1:
        counts[DAY_S - 1800] = 0
    assert total_wh(read(table(counts, TODAY))) == pytest.approx(400 + 900 * (days - 1))


@pytest.mark.parametrize(("days", "hours"), [(1, 2), (4, 2), (4, 5)])
def test_a_long_loss_of_the_connection_is_no_midnight(read, days, hours):
    energies_wh = [900, 700, 500, 300][:days]
    counts = today(washes(*energies_wh), range(0, days * DAY_S, 300))
    counts |= {t: 0 for t in counts if 17 <= t % DAY_S / HOUR_S < 17 + hours}
    options = ["--energy", "daily"] * (hours > 4)  # which it asks for
    assert total_wh(read(table(counts, TODAY), *options)) == pytest.approx(sum(energies_wh))


def test_a_slip_of_the_last_digit_is_no_new_day(read):
    counts = today(washes(400), range(0, DAY_S, 300))
    counts |= dict.fromkeys(range(17 * HOUR_S, DAY_S, 300), 0.399)
    readings = read(table(counts, TODAY), "--energy", "daily")
    assert total_wh(readings) == pytest.approx(399, abs=0.1)


def test_a_counter_that_rests_through_its_first_rows(read):
    runs = [(21_000, 600, 1500)]
    readings = read(table(today(runs, range(22_000)), UNNAMED, "g"))
    assert total_wh(readings) == pytest.approx(250, abs=0.1)
    assert max(powers_w(readings, 0, 20_900)) < 1
    assert max(powers_w(readings, 21_100, 21_500)) == pytest.approx(1500, rel=0.02)


def test_uneven_days_show_a_daily_counter_without_its_name(read):
    counts = today(washes(700, 300, 1100, 800), range(0, 4 * DAY_S, HOUR_S))
    assert total_wh(read(table(counts, UNNAMED))) == pytest.approx(2900)


@pytest.mark.parametrize(
    "runs",
    [washes(600, 600, 600), washes(300, 800), washes(700, 300, 500, hour=22)],
    ids=["like a timer", "one midnight", "late each evening"],
)
def test_a_doubtful_daily_counter_needs_its_option(read, runs):
    content = table(today(runs, range(0, len(runs) * DAY_S, HOUR_S)), UNNAMED)
    with pytest.raises(StreamsegError, match="--energy daily"):
        read(content)
    right_wh = used_wh(runs, 0, 9 * DAY_S)
    assert total_wh(read(content, "--energy", "daily")) == pytest.approx(right_wh)


def test_zeros_that_are_passed_over_are_told(read, capsys):
    content = table(today(washes(300, 800), range(0, 2 * DAY_S, HOUR_S)), UNNAMED)
    read(content, "--energy", "counter")
    assert "zeros after which the count goes on" in capsys.readouterr().err


def test_a_row_for_each_day_is_that_days_energy(read):
    energies_kwh = {day * DAY_S: kwh for day, kwh in enumerate([4.8, 2.4, 7.2, 4.8, 2.4])}
    readings = read(table(energies_kwh, "time,Daily energy (kWh)"))
    assert [power_w for _, power_w in readings] == [200, 100, 300, 200, 100, 100]


def test_intervals_under_a_daily_name_are_refused(read):
    energies_kwh = {hour * HOUR_S: (0.2, 0.5, 0.3)[hour % 3] for hour in range(48)}
    with pytest.raises(StreamsegError, match="--energy interval"):
        read(table(energies_kwh, TODAY))


def test_the_intervals_of_a_machine_that_runs_at_any_hour_are_no_counter(read):
    energies_kwh = dict.fromkeys(range(0, 3 * DAY_S, HOUR_S), 0)
    energies_kwh |= {9 * HOUR_S: 0.7, 38 * HOUR_S: 0.3, 68 * HOUR_S: 0.5}
    assert total_wh(read(table(energies_kwh, UNNAMED))) == pytest.approx(1500)


def slow(runs, row_s, update_s, end_s=4 * HOUR_S):
    times_s = range(0, end_s, row_s)
    return {t: round(52 + used_wh(runs, 0, t - t % update_s) / 1000, 4) for t in times_s}


@pytest.mark.parametrize(("row_s", "update_s"), [(5, 30), (10, 45), (20, 120), (60, 300)])
@pytest.mark.parametrize("length_s", [1200, 2400])
def test_a_slow_counter_is_at_0_w_while_it_stands_still(read, row_s, update_s, length_s):
    runs = [(1800, length_s, 1500), (9000, length_s, 900)]
    readings = read(table(slow(runs, row_s, update_s), UNNAMED))
    assert total_wh(readings) == pytest.approx(used_wh(runs, 0, DAY_S), abs=0.2)
    late_s = update_s + row_s
    for from_s, to_s in [(0, 1790), (1800 + length_s + late_s, 8990), (12_000, 4 * HOUR_S)]:
        assert set(powers_w(readings, from_s, to_s)) == {0}
    for start_s, _, power_w in runs:
        during_w = powers_w(readings, start_s + late_s, start_s + length_s - late_s)
        assert during_w == pytest.approx([power_w] * len(during_w), rel=0.13)
    # The standstill is in the readings, and not left to what a silence is taken to mean.
    assert max(b_s - a_s for (a_s, _), (b_s, _) in pairwise(readings)) <= late_s
    assert readings[-1] == (START_S + 4 * HOUR_S - row_s, 0)


@pytest.mark.parametrize("power_w", [410, 630, 1240])
@pytest.mark.parametrize("length_s", [1830, 2000, 3500])
def test_a_coarse_digit_is_not_spread_over_a_standstill(read, power_w, length_s):
    runs = [(1234, length_s, power_w), (9000, length_s, power_w)]
    readings = read(table(slow(runs, 10, 60), UNNAMED, ".2f"))
    assert set(powers_w(readings, 1234 + length_s + 120, 8900)) == {0}


def test_a_modest_load_between_two_large_ones_is_no_standstill(read):
    runs = [(0, 1320, 150), (0, 600, 1650), (720, 600, 1650)]
    readings = read(table(slow(runs, 5, 20, 1320), UNNAMED, ".2f"))
    assert min(powers_w(readings, 0, 1320)) > 0


def test_one_short_run_shows_a_slow_counter(read):
    readings = read(table(slow([(1800, 240, 1500)], 10, 60), UNNAMED))
    assert [power_w for _, power_w in readings if power_w] == [1500] * 4


def test_a_slow_counter_stands_still_until_a_gap(read):
    content = table(slow([(1800, 1200, 1500)], 10, 60), UNNAMED)
    readings = read(f"{content}\n{START_S + 4 * HOUR_S},unavailable")
    assert readings[-2:] == [
        (pytest.approx(START_S + 4 * HOUR_S - 70, abs=1), 0),
        (START_S + 4 * HOUR_S - 10, None),
    ]


def test_one_lost_update_is_no_standstill(read):
    counts = slow([(0, HOUR_S, 1500)], 10, 60, HOUR_S)
    counts |= dict.fromkeys(range(1200, 1260, 10), counts[1190])
    assert {power_w for _, power_w in read(table(counts, UNNAMED))} == {1500}


def test_a_counter_that_moves_by_a_fixed_amount_shows_a_small_load(read):
    runs = [(0, HOUR_S, 2020), (HOUR_S, 3 * HOUR_S, 202)]
    counts = {t: 7 + used_wh(runs, 0, t) // 101 * 0.101 for t in range(0, 4 * HOUR_S, 10)}
    small_w = powers_w(read(table(counts, UNNAMED)), HOUR_S + 20, 3 * HOUR_S)
    assert small_w == pytest.approx([202] * len(small_w), rel=0.02)


def test_a_few_washes_at_the_same_hour_are_no_slow_counter(read):
    counts = slow(washes(700, 300, 1100, 800), HOUR_S, HOUR_S, 4 * DAY_S)
    assert [power_w for _, power_w in read(table(counts, UNNAMED)) if power_w] == [
        700,
        300,
        1100,
        800,
    ]


@pytest.mark.parametrize(
    ("unit", "per_wh", "digit_wh", "pattern"),
    [("kWh", 1e-3, 1, ".4E"), ("Wh", 1, 1, ".4e"), ("MWh", 1e-6, 1, ".4E"), ("Wh", 1, 10, ".3E")],
)
def test_a_counter_with_exponents_is_read_as_without(read, unit, per_wh, digit_wh, pattern):
    runs = [(0, 3 * HOUR_S, 130 * digit_wh), (HOUR_S, 600, 2000 * digit_wh)]
    counts_wh = {t: 41_000 + used_wh(runs, 0, t) // digit_wh * digit_wh for t in range(0, 7200, 10)}
    rows = [f"{START_S + t},{wh * per_wh:{pattern}}" for t, wh in counts_wh.items()]
    readings = read("\n".join([f"time,Total ({unit})", *rows]))
    for from_s, to_s, power_w in [(60, 3500, 130), (3660, 4140, 2130), (4300, 7000, 130)]:
        during_w = powers_w(readings, from_s, to_s)
        assert during_w == pytest.approx([power_w * digit_wh] * len(during_w), rel=0.05)
