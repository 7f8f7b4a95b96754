"""Mean power from an energy counter.

The rows pass through four stages. The zeros of a lost connection are dropped. A counter that is
logged more often than it moves is thinned to the pace of its updates. Its resets are bridged, so
that the count goes on across them. Last, straight lines are fitted to the count.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, groupby, islice, pairwise
from operator import itemgetter
from typing import NamedTuple

from streamseg.core.timeline import Reading
from streamseg.feeds.files.cells import DAY_S, HOUR_S
from streamseg.feeds.files.recording import Recording, T
from streamseg.feeds.files.report import Report

SAME_LENGTH = 1.5  # intervals within this factor are of one length
SAMPLE_CHANGES = 20_000  # counted in changes, since a file may begin with days of standing still
_QUARTER_S = 900  # every zone's midnight is on a quarter of an hour
_CLOCK_ERROR_S = 300
_LONGEST_DROPOUT_S = 4 * HOUR_S
_SLIP = 0.9  # a count that keeps this share has been rounded or corrected, and not reset
_MANY_PLATEAUS = 10
_STILL_UPDATES = 2.5  # one update that comes late or is lost is no standstill
_LONG_STILL_S = 600  # a shorter one may be a modest load on its way to the next digit
_FINEST_WH = 1e-3


class Plateau(NamedTuple):
    """Successive rows with one count."""

    first_s: float
    last_s: float
    rows: int
    count_wh: float | None
    length_s: float  # until the next count
    rise_wh: float = 0.0  # to the next count; 0 before a fall, a gap or the end


class Fall(NamedTuple):
    """A drop of the count, between the rows at `before_s` and `time_s`."""

    before_s: float
    time_s: float
    from_wh: float
    to_wh: float
    had_stood: bool  # the count before it was in several rows
    is_back: bool  # its next count is the old one or more, as after a lost connection
    is_brief: bool  # and that came too soon for a new day's use


def is_reset(earlier: float, later: float) -> bool:
    return 0 <= later < earlier / 2


def falls_of(readings: Iterable[Reading]) -> Iterator[Fall]:
    plateaus = _plateaus(reading for reading in readings if reading[1] is not None)
    for before, plateau, after in _with_neighbours(plateaus):
        if before and (to_wh := plateau.count_wh or 0.0) < (from_wh := before.count_wh or 0.0):
            is_back = after is not None and (after.count_wh or 0.0) >= from_wh
            is_soon = after is not None and after.first_s - before.last_s < _LONGEST_DROPOUT_S
            had_stood = before.rows > 1
            times_s = (before.last_s, plateau.first_s)
            yield Fall(*times_s, from_wh, to_wh, had_stood, is_back, is_back and is_soon)


def daily_resets_s(readings: Recording) -> set[float]:
    """The times of the rows at which a daily counter has started again.

    The file need not say where it was written, so midnight is the time of day that most falls
    share. Each day's reset is the fall nearest to that, within the hour that summer time moves it.
    A new day shows only by that fall, so it is missed if its first row is nearly as high already.
    """
    quarters = DAY_S // _QUARTER_S
    votes: Counter[int] = Counter()
    deep_falls = (fall for fall in falls_of(readings) if fall.to_wh < _SLIP * fall.from_wh)
    sample = list(islice(deep_falls, SAMPLE_CHANGES))
    lasting = [each for each in sample if not each.is_brief]
    # A count that comes back may be a day's use in one row, but only if no fall is surer.
    sure = [fall for fall in lasting if not fall.is_back]
    for fall in sure or lasting:
        first = math.ceil((fall.before_s - _CLOCK_ERROR_S) / _QUARTER_S)
        last = math.floor((fall.time_s + _CLOCK_ERROR_S) / _QUARTER_S)
        votes.update(quarter % quarters for quarter in range(first, last + 1)[:quarters])
    # A tie goes to the latest, as a row at midnight already belongs to the new day.
    midnight_s = _QUARTER_S * max(reversed(votes), key=votes.__getitem__, default=0)
    nearest: dict[int, tuple[float, float]] = {}
    for fall in chain(sample, deep_falls):
        day = round(((fall.before_s + fall.time_s) / 2 - midnight_s) / DAY_S)
        due_s = midnight_s + day * DAY_S
        off_s = max(fall.before_s - due_s, due_s - fall.time_s, 0)
        if off_s <= HOUR_S + _CLOCK_ERROR_S:
            nearest[day] = min((off_s, fall.time_s), nearest.get(day, (math.inf, 0)))
    return {time_s for _, time_s in nearest.values()}


def counter_power(
    counts: Recording, resolution_wh: float, midnights_s: Collection[float], report: Report
) -> Iterator[Reading]:
    """The mean power. `midnights_s` are the rows at which the counter started again from zero."""
    readings = _without_dropouts(counts, midnights_s, report)
    corners_s: set[float] = set()  # found just ahead of the fit, which takes them out again
    if update_s := _update_period_s(counts):
        readings = _at_updates(readings, update_s, corners_s)
    readings = _across_resets(readings, midnights_s, report)
    return _fitted(readings, _digit_wh(counts, resolution_wh), corners_s)


def _plateaus(readings: Iterable[Reading]) -> Iterator[Plateau]:
    plateau = None
    for count_wh, run in groupby(readings, itemgetter(1)):
        times_s = map(itemgetter(0), run)
        first_s = next(times_s)
        if plateau:
            rise_wh = 0.0
            if count_wh is not None and plateau.count_wh is not None:
                rise_wh = max(count_wh - plateau.count_wh, 0.0)
            yield plateau._replace(length_s=first_s - plateau.first_s, rise_wh=rise_wh)
        rows, last_s = max(enumerate(times_s, 2), default=(1, first_s))
        plateau = Plateau(first_s, last_s, rows, count_wh, last_s - first_s)
    if plateau:
        yield plateau


def _with_neighbours(items: Iterable[T]) -> Iterator[tuple[T | None, T, T | None]]:
    before = None
    for item, after in pairwise(chain(items, [None])):
        assert item is not None
        yield before, item, after
        before = item


def _are_alike(one: float, other: float) -> bool:
    return max(one, other) <= SAME_LENGTH * min(one, other)


def _digit_wh(counts: Recording, resolution_wh: float) -> float:
    """The size of the count's last digit, which may be finer than the first rows show."""
    for count_wh, _ in islice(groupby(counts.values()), SAMPLE_CHANGES):
        while (
            resolution_wh > _FINEST_WH
            and abs(math.remainder(count_wh, resolution_wh)) > resolution_wh / 1000
        ):
            resolution_wh /= 10
    return resolution_wh


def _without_dropouts(
    readings: Iterable[Reading], midnights_s: Collection[float], report: Report
) -> Iterator[Reading]:
    """The rows less the zeros that a logger writes while it cannot reach its meter."""
    last_wh = 0.0
    zeros: list[Reading] = []  # the first and the last of a run
    for time_s, count_wh in readings:
        if count_wh == 0 and last_wh > 0 and time_s not in midnights_s:
            zeros[1:] = [(time_s, 0.0)]
            continue
        if count_wh is not None:
            if count_wh < last_wh:
                yield from zeros
            elif zeros:
                report.note("zeros after which the count goes on are passed over; see --energy")
            last_wh = count_wh
        zeros = []
        yield time_s, count_wh
    yield from zeros


def _update_period_s(counts: Recording) -> float | None:
    """How often the counter moves under load, if it is logged more often than that."""
    plateaus = list(islice(_plateaus(counts), SAMPLE_CHANGES))
    if sum(plateau.rows == 1 for plateau in plateaus[1:-1]) * _MANY_PLATEAUS >= len(plateaus):
        return None
    lengths_s = (plateau.length_s if plateau.rise_wh else 0 for plateau in plateaus)
    even_s = sorted(one for one, other in pairwise(lengths_s) if one and _are_alike(one, other))
    if not even_s:
        return None
    # Under a small load a counter may skip updates, so the period is among the shorter plateaus.
    period_s = even_s[len(even_s) // 4]
    # A few long plateaus are rather a machine that runs at the same time each day.
    return period_s if period_s <= SAME_LENGTH * HOUR_S or len(plateaus) > _MANY_PLATEAUS else None


def _at_updates(
    readings: Iterable[Reading], period_s: float, corners_s: set[float]
) -> Iterator[Reading]:
    """The changes of the count, and a row for each update that left it standing.

    Where a load ends a long standstill is added to `corners_s`. A line fitted through that would
    spread the load's first digits over the standstill, as a small power that never was.
    """
    for before, plateau, after in _with_neighbours(_plateaus(readings)):
        yield plateau.first_s, plateau.count_wh
        # Some counters move once for each 0.1 kWh, and then long, even plateaus are a small load.
        is_even = plateau.rise_wh and any(
            _are_alike(plateau.length_s, other.length_s)
            and _are_alike(plateau.rise_wh, other.rise_wh)
            for other in filter(None, (before, after))
        )
        if plateau.length_s > _STILL_UPDATES * period_s and not is_even:
            still_s = plateau.last_s - plateau.first_s
            if plateau.rise_wh:  # which was used since the last update
                still_s = min(still_s, plateau.length_s - period_s)
            updates = min(math.ceil(still_s / period_s), plateau.rows - 1)
            load_follows = after and after.rise_wh and after.length_s <= _STILL_UPDATES * period_s
            if load_follows and still_s >= _LONG_STILL_S:
                corners_s.add(plateau.first_s + still_s)
            for update in range(1, updates + 1):
                yield plateau.first_s + still_s * (update / updates), plateau.count_wh


def _across_resets(
    readings: Iterable[Reading], midnights_s: Collection[float], report: Report
) -> Iterator[Reading]:
    """The count, continued across its resets.

    What was used just before a reset is unknown, so the lesser power on either side holds.
    """
    added_wh, resets = 0.0, 0
    earlier = None
    for before, row, after in _with_neighbours(readings):
        time_s, count_wh = row
        if before and before[1] is not None and count_wh is not None:
            is_midnight = time_s in midnights_s
            if is_midnight or is_reset(before[1], count_wh):
                resets += 1
                used_wh = _bridge_wh(earlier, before, row, after)
                added_wh += before[1] - count_wh + max(used_wh, count_wh * is_midnight)
        yield time_s, None if count_wh is None else count_wh + added_wh
        earlier = before
    if resets:
        report.note(f"the counter starts afresh {resets:,} time{'s' * (resets > 1)}")


def _bridge_wh(
    earlier: Reading | None, before: Reading, row: Reading, after: Reading | None
) -> float:
    sides = [
        (other[1] - one[1], other[0] - one[0])
        for one, other in ((earlier, before), (row, after))
        if one and other and one[1] is not None and other[1] is not None
    ]
    if not sides:
        return 0.0
    # A file of changes is silent from the last use until midnight, and no power lasts through that.
    span_s = min(row[0] - before[0], SAME_LENGTH * sides[0][1])
    return span_s * max(min(used_wh / step_s for used_wh, step_s in sides), 0.0)


def _fitted(
    readings: Iterator[Reading], resolution_wh: float, corners_s: set[float]
) -> Iterator[Reading]:
    """Fits straight lines to the counter, each as long as its last digit allows.

    A counter of whole watt-hours that is read every second rises by 0 or 1, which is 0 or 3600 W.
    So rows are joined while one even power explains them all to within that digit, but never
    through one of `corners_s`.
    """
    line: _Line | None = None
    for time_s, count_wh in chain(readings, [(math.inf, None)]):
        if line is None:
            line = None if count_wh is None else _Line(time_s, count_wh)
        elif count_wh is None:
            yield from line.readings()
            if line.rows:
                yield line.end_s, line.power_w() if time_s == math.inf else None
            line = None
        elif line.end_s in corners_s or not line.extend(time_s, count_wh, resolution_wh):
            corners_s.discard(line.end_s)
            yield from line.readings()
            line = _Line(line.end_s, line.end_wh)
            line.extend(time_s, count_wh, resolution_wh)


class _Line:
    """A straight line through rows of a counter, whose slope is their mean power."""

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
        return (self.end_wh - self._start_wh) * HOUR_S / (self.end_s - self._start_s)

    def readings(self) -> Iterator[Reading]:
        """One reading for each row, so that the readings keep the file's interval."""
        for row in range(self.rows):
            yield self._start_s + (self.end_s - self._start_s) * row / self.rows, self.power_w()
