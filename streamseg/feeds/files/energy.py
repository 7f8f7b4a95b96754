"""Mean power from energy: from the energy of each interval, or from a rising counter.

Each mean is a reading at the start of the time that it covers, and holds until the next.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice, pairwise
from operator import itemgetter
from typing import NamedTuple

from streamseg.core.params import MAX_POWER_W
from streamseg.feeds.files.options import COUNTER, INTERVAL
from streamseg.feeds.files.recording import Reading, Recording
from streamseg.feeds.files.report import Report

_HOUR_S = 3600
_COARSE_S = 60
_SAME_LENGTH = 1.5  # intervals within this factor are of one length
_TREND_ROWS = 20_000
_STAIRS = 10
_NARROW = 0.1  # of the level: a counter moves little beside its reading
_LARGE_LOAD_W = 50_000


class Trend(NamedTuple):
    """How the first values of a recording move."""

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
    values = list(islice(recording.values(), _TREND_ROWS)) or [0.0]
    rises = sum(later > earlier for earlier, later in pairwise(values))
    falls = [_is_reset(earlier, later) for earlier, later in pairwise(values) if later < earlier]
    return Trend(rises, falls.count(False), falls.count(True), min(values), max(values))


def _is_reset(earlier: float, later: float) -> bool:
    return 0 <= later < earlier / 2


def mean_power(
    recording: Recording,
    form: str | None,
    unit: str,
    resolution_wh: float,
    at_end: bool,
    report: Report,
) -> Recording:
    """`recording` is in Wh and in order, and the file in `unit`.

    `at_end` says that an interval's time is its end.
    """
    spacing_s = recording.spacing_s()
    if not spacing_s:
        raise report.error("the file holds energy, and mean power needs two times or more")
    if (form or _form(trend_of(recording), spacing_s, report)) == COUNTER:
        report.note(f"the values are an energy counter in {unit}, read as mean power; see --energy")
        counts = _distinct(recording)
        if _moves_in_stairs(recording):
            counts = (next(run) for _, run in groupby(counts, itemgetter(1)))
        readings = _from_counter(counts, resolution_wh, report)
    else:
        report.note(
            f"the values are the energy in {unit} of the interval that"
            f" {'ends' if at_end else 'starts'} at each time, read as mean power; see --energy"
        )
        readings = _from_intervals(_distinct(recording), spacing_s, at_end)
    if spacing_s > _COARSE_S:
        report.note(
            f"rows {spacing_s / 60:.4g} minutes apart are too coarse to show single switches;"
            " the events are changes of the mean"
        )
    return Recording(
        (time_s, None if power_w is None or abs(power_w) > MAX_POWER_W else round(power_w, 3))
        for time_s, power_w in readings
    )


def _form(trend: Trend, spacing_s: float, report: Report) -> str:
    falls = trend.dips + trend.resets
    if trend.is_rising or (trend.is_narrow and trend.rises and not falls):
        return COUNTER
    # A counter that also runs backwards would pass for a huge and even load.
    is_huge = trend.is_narrow and trend.lowest * _HOUR_S / spacing_s > _LARGE_LOAD_W
    if not trend.highest or (falls and trend.rises <= 2 * falls + 1 and not is_huge):
        return INTERVAL
    raise report.error(
        "the values are energy, and may be a counter or the energy of each interval;"
        f" give --energy {COUNTER} or --energy {INTERVAL}"
    )


def _moves_in_stairs(recording: Recording) -> bool:
    """Whether the counter is logged more often than it changes, so that only its changes tell."""
    rows = [len(list(run)) for _, run in groupby(islice(recording.values(), _TREND_ROWS))]
    return len(rows) > _STAIRS and rows.count(1) * _STAIRS < len(rows)


def _distinct(readings: Iterable[Reading]) -> Iterator[Reading]:
    last_s = -math.inf
    for time_s, value in readings:
        if time_s > last_s:
            last_s = time_s
            yield time_s, value


def _from_intervals(
    readings: Iterator[Reading], spacing_s: float, at_end: bool
) -> Iterator[Reading]:
    """A row's interval reaches to its neighbour, unless rows are missing in between."""
    window = list(islice(readings, 4))
    length_s, before_s, ended_s = spacing_s, -math.inf, math.inf
    power_w = None
    while window:
        time_s, energy_wh = window[0]
        times_s = [before_s] * at_end + [each for each, _ in window]
        steps_s = [later - earlier for earlier, later in pairwise(times_s)][:3] or [math.inf]
        # A long step is a hole, unless the file goes on at that pace.
        is_pace = len(steps_s) == 3 and max(steps_s) < _SAME_LENGTH * min(steps_s)
        length_s = steps_s[0] if is_pace else length_s
        own_s = steps_s[0] if steps_s[0] < _SAME_LENGTH * length_s else length_s
        start_s = time_s - own_s if at_end else time_s
        if start_s > ended_s + 1e-3:
            yield ended_s, None
        power_w = None if energy_wh is None else energy_wh * _HOUR_S / own_s
        yield start_s, power_w
        before_s, ended_s = time_s, start_s + own_s
        window = [*window[1:], *islice(readings, 1)]
    yield ended_s, power_w


def _from_counter(
    readings: Iterator[Reading], resolution_wh: float, report: Report
) -> Iterator[Reading]:
    """Fits straight lines to the counter, each as long as its last digit allows.

    A counter of whole watt-hours that is read every second rises by 0 or 1, which is 0 or 3600 W.
    So rows are joined while one even power explains them all to within that digit.
    """
    line: _Line | None = None
    resets = 0
    for time_s, count_wh in chain(_without_dropouts(readings), [(math.inf, None)]):
        if line and count_wh is not None and _is_reset(line.end_wh, count_wh):
            # What was used across the reset is unknown, so the power before it holds.
            resets += 1
            yield from line.readings()
            line = _Line(time_s, count_wh)
        elif line and count_wh is None:
            yield from line.readings()
            if line.rows:
                yield line.end_s, line.power_w() if time_s == math.inf else None
            line = None
        elif count_wh is not None and line is None:
            line = _Line(time_s, count_wh)
        elif line and count_wh is not None and not line.extend(time_s, count_wh, resolution_wh):
            yield from line.readings()
            line = _Line(line.end_s, line.end_wh)
            line.extend(time_s, count_wh, resolution_wh)
    if resets:
        report.note(f"the counter starts afresh {resets:,} time{'s' * (resets > 1)}")


def _without_dropouts(readings: Iterator[Reading]) -> Iterator[Reading]:
    """A logger that cannot reach its meter writes 0, and then the count goes on as before."""
    last_wh = 0.0
    zeros: list[Reading] = []  # the first and the last of a run
    for time_s, count_wh in readings:
        if count_wh == 0 and last_wh > 0:
            zeros[1:] = [(time_s, 0.0)]
            continue
        if count_wh is not None:
            if count_wh < last_wh:
                yield from zeros
            last_wh = count_wh
        zeros = []
        yield time_s, count_wh
    yield from zeros


class _Line:
    """Rows of a counter that one even power explains."""

    def __init__(self, time_s: float, count_wh: float) -> None:
        self.end_s, self.end_wh = self._start_s, self._start_wh = time_s, count_wh
        self.rows = 0
        self._least, self._most = -math.inf, math.inf  # slopes that fit every row, in Wh/s

    def extend(self, time_s: float, count_wh: float, resolution_wh: float) -> bool:
        span_s, used_wh = time_s - self._start_s, count_wh - self._start_wh
        least = max(self._least, (used_wh - resolution_wh) / span_s)
        most = min(self._most, (used_wh + resolution_wh) / span_s)
        if least >= most:
            return False
        self._least, self._most, self.end_s, self.end_wh = least, most, time_s, count_wh
        self.rows += 1
        return True

    def power_w(self) -> float:
        return (self.end_wh - self._start_wh) * _HOUR_S / (self.end_s - self._start_s)

    def readings(self) -> Iterator[Reading]:
        """As many as there were rows, so that the readings keep the file's pace."""
        for row in range(self.rows):
            yield self._start_s + (self.end_s - self._start_s) * row / self.rows, self.power_w()
