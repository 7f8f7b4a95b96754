"""All loads of one mains, minute by minute. Each step of the mains serves one load only."""

from dataclasses import dataclass, field
from statistics import fmean

from streamseg.core.loads.load import Ended, Load
from streamseg.core.loads.memory import LoadMemory
from streamseg.core.loads.minutes import Minute
from streamseg.core.loads.pairs import Pair, is_like, pairs_ending
from streamseg.core.loads.recent import Recent, Step
from streamseg.core.loads.records import MOST_LOADS, PlugMinute
from streamseg.core.loads.rhythm import find_cycling, may_cycle
from streamseg.core.loads.templates import MainsMinute
from streamseg.core.tariff import QUARTER_MS
from streamseg.core.times import DAY_MS, HOUR_MS, MINUTE_MS

FOUND_NAME = "cycling load"

_STEPS_FINAL_MS = MINUTE_MS  # by then the engine has told a step, and its stages are joined
_PLUG_LAG_MS = MINUTE_MS  # by which a plug's feed may arrive after the mains', to no effect
_MOST_PLUG_MINUTES = 1000  # that wait for the mains; past this the oldest is dropped
_LEAST_CHANCE = 0.4
_LEAST_CHANCE_IN_RHYTHM = 0.7  # a doubtful run is better placed by the rhythm

_SEARCH_EVERY_MS = 6 * HOUR_MS
_SEARCHED_MS = 7 * DAY_MS
_MOST_SEARCHED_PAIRS = 400
_LEAST_QUARTERS = 24  # before there is an always-on power


@dataclass(slots=True)
class Mains:
    is_marked: bool = False  # as a mains, so that the always-on power and a fridge are looked for
    last_number: int = 0
    unwanted_w: int = 0  # the step of a found load that was forgotten, and is not to come back
    paired_ms: int = 0  # the steps down before this time have been paired
    loads: list[Load] = field(default_factory=list)
    recent: Recent = field(default_factory=Recent)
    # What waits for its turn, so that the order of arrival decides nothing.
    new_steps: list[tuple[int, Step]] = field(default_factory=list)  # with when each was decided
    plug_minutes: list[PlugMinute] = field(default_factory=list)
    untaught: list[Pair] = field(default_factory=list)  # among which a fridge is looked for
    quarters: list[tuple[int, int]] = field(default_factory=list)  # the last day's: end and watts

    @property
    def always_on_w(self) -> int | None:
        """The mean of the quietest quarter hour in the last day. Export hides it."""
        if not self.is_marked or len(self.quarters) < _LEAST_QUARTERS:
            return None
        drawing_w = [power_w for _, power_w in self.quarters if power_w]
        if min(drawing_w, default=0) < 0:
            return None
        # Some hours of nothing at all are a power cut, or a meter's fault.
        return min(drawing_w) if 2 * len(drawing_w) > len(self.quarters) else 0

    def find(self, name: str) -> Load | None:
        return next((load for load in self.loads if load.name == name), None)

    def add(self, name: str) -> Load:
        self.last_number += 1
        self.loads.append(Load(name, self.last_number))
        return self.loads[-1]

    def forget(self, load: Load) -> None:
        self.unplug(load)
        self.loads.remove(load)
        if load.is_found and load.memory.examples.own:
            self.unwanted_w = round(-load.memory.examples.usual_steps_w[1])

    def add_plug_minute(self, given: PlugMinute) -> None:
        self.plug_minutes = [*self.plug_minutes[1 - _MOST_PLUG_MINUTES :], given]

    def unplug(self, load: Load) -> list[Ended]:
        ended = self._take_plug_minutes(load, self.recent.end_ms) + load.end_lesson(self.recent)
        self.plug_minutes = [each for each in self.plug_minutes if each.plug != load.plug]
        load.plug = None
        return ended

    def add_minute(self, end_ms: int, minute: Minute, price: float | None) -> list[Ended]:
        if end_ms != self.recent.end_ms + MINUTE_MS:
            self._restart(end_ms - MINUTE_MS)
        self.recent.add_minute(end_ms, minute, price)
        self._pair_steps(end_ms, end_ms - _STEPS_FINAL_MS)
        self._follow_machines()
        ended = []
        for load in self.loads:
            if end_ms % HOUR_MS == 0:
                load.guesser.look_for_overdue_runs(load.memory, self.recent)
            ended += self._take_plug_minutes(load, end_ms - _PLUG_LAG_MS)
            ended += load.settle(self.recent, self.paired_ms)
        if end_ms % QUARTER_MS == 0:
            self._add_quarter()
        if end_ms % _SEARCH_EVERY_MS == 0 and self.is_marked:
            self._look_for_cycling_load()
        return ended

    def stop(self, known_ms: int) -> list[Ended]:
        """A gap begins, so what has ended is told without the usual wait."""
        if not self.recent.minutes:
            return []
        self._pair_steps(known_ms + 1, self.recent.end_ms + MINUTE_MS)
        ended = []
        for load in self.loads:
            load.guesser.flush()
            ended += self._take_plug_minutes(load, known_ms - _PLUG_LAG_MS)
            ended += load.settle(self.recent, self.recent.end_ms)
        return ended

    def _restart(self, time_ms: int) -> None:
        self.recent = Recent(end_ms=time_ms, grade_counts=self.recent.grade_counts)
        self.paired_ms = time_ms
        self.new_steps = [new for new in self.new_steps if 0 <= new[0] - time_ms < HOUR_MS]
        self.untaught = [pair for pair in self.untaught if pair.end_ms < time_ms]
        self.plug_minutes = [each for each in self.plug_minutes if each.end_ms < time_ms + DAY_MS]
        for load in self.loads:
            load.restart(time_ms)

    def _take_plug_minutes(self, load: Load, until_ms: int) -> list[Ended]:
        ended, waiting = [], []
        for given in self.plug_minutes:
            if given.plug == load.plug and given.known_ms <= until_ms:
                ended += load.take_plug_minute(given, self.recent)
            else:
                waiting.append(given)
        self.plug_minutes = waiting
        return ended

    def _pair_steps(self, decided_before_ms: int, until_ms: int) -> None:
        recent = self.recent
        while self.new_steps and self.new_steps[0][0] < decided_before_ms:
            recent.add_step(self.new_steps.pop(0)[1])
        for step in recent.steps_between(self.paired_ms, until_ms):
            if step.size_w < 0:
                self._pair(step)
        self.paired_ms = max(self.paired_ms, until_ms)
        for load in self.loads:
            load.guesser.end_pulses(load.memory, recent, self.paired_ms)

    def _pair(self, down: Step) -> None:
        """Give this step down to the load and the step up that it most likely goes with."""
        taken_ms = self.recent.taken_ms
        pairs = [pair for pair in pairs_ending(self.recent, down) if pair.start_ms not in taken_ms]
        claims = [
            (not load.is_found, chance, pair, place)
            for place, load in enumerate(self.loads)
            for pair in pairs
            if (chance := _chance(load, pair))
        ]
        is_taught = False
        if claims:
            is_taught, _, pair, place = max(claims)
            load = self.loads[place]
            load.guesser.add_pair(pair, load.memory, self.recent)
            for rival in (self.loads[claim[-1]] for claim in claims):
                if rival.is_found and is_taught and load.memory.rhythm:  # it is the same fridge
                    rival.memory = LoadMemory(status="unclear")
        if pairs and may_cycle(pairs[0]) and not is_taught:
            self.untaught = [*self.untaught[1 - _MOST_SEARCHED_PAIRS :], pairs[0]]

    def _follow_machines(self) -> None:
        recent, machines = self.recent, [load for load in self.loads if load.memory.is_machine]
        if not machines or len(recent.minutes) < 2:
            return
        before, now = recent.minutes[-2:]
        change_w, spare_w = now.level_w - before.level_w, now.level_w - recent.floor_w
        minute = MainsMinute(
            recent.end_ms, change_w, spare_w, now.jitter_grade, recent.usual_grades
        )
        for load in machines:
            load.guesser.follow_templates(load.memory, minute)
        memories, guessers = zip(*((load.memory, load.guesser) for load in machines), strict=True)
        for guesser in guessers:
            guesser.end_match(recent.end_ms, memories, guessers)

    def _add_quarter(self) -> None:
        end_ms = self.recent.end_ms
        self.quarters = [each for each in self.quarters if 0 < end_ms - each[0] < DAY_MS]
        powers_w = [m.mean_w for m in self.recent.minutes_between(end_ms - QUARTER_MS, end_ms)]
        if len(powers_w) * MINUTE_MS == QUARTER_MS:
            lowest_w = min(powers_w)  # a minute of export, or of nothing, marks its whole quarter
            self.quarters.append((end_ms, round(fmean(powers_w)) if lowest_w > 0 else lowest_w))

    def _look_for_cycling_load(self) -> None:
        taught = [load.memory for load in self.loads if not load.is_found and load.memory.rhythm]
        self.untaught = [
            pair
            for pair in self.untaught
            if pair.end_ms > self.recent.end_ms - _SEARCHED_MS
            and not is_like(pair.down_w, self.unwanted_w)
            and all(memory.examples.judge(pair)[0] < _LEAST_CHANCE for memory in taught)
        ]
        own = find_cycling(self.untaught)
        load = next((load for load in self.loads if load.is_found), None)
        if own and not load and len(self.loads) < MOST_LOADS and not self.find(FOUND_NAME):
            load = self.add(FOUND_NAME)
            load.is_found = True
        if load and own:
            load.memory = LoadMemory.of_cycling(own, self.untaught)
        elif load and not load.is_reliable and load.name == FOUND_NAME:
            self.loads.remove(load)


def _chance(load: Load, pair: Pair) -> float:
    """That the pair is this load's; 0 if it is too small to act on."""
    memory = load.memory
    if memory.is_machine or not load.guesser.is_free_from(pair.start_ms):
        return 0.0
    if memory.rhythm and pair.duration_ms > memory.rhythm.period_ms + memory.rhythm.on_ms / 2:
        return 0.0  # it may be the start of one run and the end of another
    chance, _ = memory.examples.judge(pair)
    return chance * (chance >= (_LEAST_CHANCE_IN_RHYTHM if memory.rhythm else _LEAST_CHANCE))
