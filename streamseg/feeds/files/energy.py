"""Mean power from energy: from the energy of each interval, or from a rising counter.

Each mean is a reading at the start of the time that it covers, and holds until the next.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby, islice, pairwise
from typing import NamedTuple

from streamseg.core.params import MAX_POWER_W
from streamseg.core.timeline import Reading
from streamseg.feeds.files import names
from streamseg.feeds.files.cells import HOUR_S
from streamseg.feeds.files.counters import (
    SAME_LENGTH,
    SAMPLE_CHANGES,
    counter_power,
    daily_resets_s,
    falls_of,
    is_reset,
)
from streamseg.feeds.files.recording import Recording
from streamseg.feeds.files.report import Report
from streamseg.feeds.files.table import Table

COUNTER, DAILY, INTERVAL = "counter", "daily", "interval"  # the values of --energy

_COARSE_S = 60
_DAILY_ROWS_S = 20 * HOUR_S  # rows this far apart hold a day each, and cannot show it counted up
_NARROW = 0.1  # of the level: a counter moves little beside its reading
_LARGE_LOAD_W = 50_000


class Trend(NamedTuple):
    """How a recording moves in its first changes."""

    rises: int
    dips: int
    resets: int  # falls to less than half
    lowest: float
    highest: float

    @property
    def is_narrow(self) -> bool:
        return self.highest - self.lowest < _NARROW * self.lowest

    @property
    def is_rising(self) -> bool:
        return self.rises >= 3 + 4 * self.resets + 20 * self.dips


def trend_of(recording: Recording) -> Trend:
    values = [value for value, _ in islice(groupby(recording.values()), SAMPLE_CHANGES)] or [0.0]
    rises = sum(later > earlier for earlier, later in pairwise(values))
    falls = [is_reset(earlier, later) for earlier, later in pairwise(values) if later < earlier]
    return Trend(rises, falls.count(False), falls.count(True), min(values), max(values))


def mean_power(
    table: Table, recording: Recording, name: str, unit: str, resolution_wh: float, at_end: bool
) -> Recording:
    """The energy as mean power. `recording` is in Wh and in order, and the file is in `unit`.

    `name` is what the file calls the values, and `at_end` says that an interval's time is its end.
    """
    form, report = table.options.energy, table.report
    spacing_s = recording.spacing_s()
    if not spacing_s:
        raise report.error("the file holds energy, and mean power needs two times or more")
    if not recording.is_rising:
        recording = Recording(_distinct(recording))
    is_today = names.says(name, names.TODAY) and spacing_s < _DAILY_ROWS_S
    if form is None:
        form = _form(recording, spacing_s, is_today, report)
    if form != INTERVAL:
        is_daily = form == DAILY or is_today
        report.note(
            f"the values are an energy counter in {unit}{' that starts again each day' * is_daily},"
            " read as mean power; see --energy"
        )
        midnights_s = daily_resets_s(recording) if is_daily else set()
        readings = counter_power(recording, resolution_wh, midnights_s, report)
    else:
        report.note(
            f"the values are the energy in {unit} of the interval that"
            f" {'ends' if at_end else 'starts'} at each time, read as mean power; see --energy"
        )
        readings = _from_intervals(iter(recording), spacing_s, at_end)
    if spacing_s > _COARSE_S:
        report.note(
            f"rows {spacing_s / 60:.4g} minutes apart are too coarse to show single switches;"
            " the events are changes of the mean"
        )
    return Recording(
        (time_s, None if power_w is None or abs(power_w) > MAX_POWER_W else round(power_w, 3))
        for time_s, power_w in readings
    )


def _form(recording: Recording, spacing_s: float, is_today: bool, report: Report) -> str:
    """Guess whether the values are a counter, a daily counter or the energy of each interval."""
    trend = trend_of(recording)
    if trend.is_rising:
        return COUNTER
    falls = list(islice(falls_of(recording), SAMPLE_CHANGES))
    if trend.is_narrow and trend.rises and not falls:
        return COUNTER
    # A counter that is mostly at rest rises as seldom as it falls, like the energy of intervals.
    lasting = [fall for fall in falls if not fall.is_brief]
    is_seldom = all(b.time_s - a.time_s > _DAILY_ROWS_S for a, b in pairwise(lasting))
    midnights_s = daily_resets_s(recording) if is_seldom and spacing_s < _DAILY_ROWS_S else set()
    only_at_midnight = all(fall.time_s in midnights_s for fall in lasting)
    if is_today and only_at_midnight:
        return DAILY
    is_daily = only_at_midnight and len(lasting) > 1
    is_cleared = all(fall.had_stood and not fall.to_wh for fall in falls)
    peaks_wh = [fall.from_wh for fall in lasting]
    # A load on a timer has the same peak each day, and a counter that drops out has rising ones.
    if is_daily and is_cleared and peaks_wh != sorted(peaks_wh):
        return DAILY
    # A counter that also runs backwards would pass for a huge and even load.
    is_huge = trend.is_narrow and trend.lowest * HOUR_S / spacing_s > _LARGE_LOAD_W
    may_count = is_today or is_daily or is_cleared or is_huge
    if not trend.highest or (trend.rises <= 2 * (trend.dips + trend.resets) + 1 and not may_count):
        return INTERVAL
    raise report.error(
        "the values are energy, and may be a counter or the energy of each interval;"
        f" give --energy {COUNTER} or --energy {INTERVAL}, or --energy {DAILY} for a counter that"
        " starts again each day"
    )


def _distinct(readings: Iterable[Reading]) -> Iterator[Reading]:
    last_s = -math.inf
    for time_s, value in readings:
        if time_s > last_s:
            last_s = time_s
            yield time_s, value


def _from_intervals(
    readings: Iterator[Reading], spacing_s: float, at_end: bool
) -> Iterator[Reading]:
    """The mean power of each row's interval, which reaches to the next unless rows are missing."""
    window = list(islice(readings, 4))
    length_s, before_s, ended_s = spacing_s, -math.inf, math.inf
    power_w = None
    while window:
        time_s, energy_wh = window[0]
        times_s = [before_s] * at_end + [each for each, _ in window]
        steps_s = [later - earlier for earlier, later in pairwise(times_s)][:3] or [math.inf]
        # A long step is a hole, unless the file goes on at that pace.
        is_pace = len(steps_s) == 3 and max(steps_s) < SAME_LENGTH * min(steps_s)
        length_s = steps_s[0] if is_pace else length_s
        own_s = steps_s[0] if steps_s[0] < SAME_LENGTH * length_s else length_s
        start_s = time_s - own_s if at_end else time_s
        if start_s > ended_s + 1e-3:
            yield ended_s, None
        power_w = None if energy_wh is None else energy_wh * HOUR_S / own_s
        yield start_s, power_w
        before_s, ended_s = time_s, start_s + own_s
        window = [*window[1:], *islice(readings, 1)]
    yield ended_s, power_w
