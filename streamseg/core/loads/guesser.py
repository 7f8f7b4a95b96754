"""Makes the guesses at one load's runs from the mains alone, in order and with no overlap."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from streamseg.core.loads.memory import LoadMemory
from streamseg.core.loads.pairs import Pair
from streamseg.core.loads.plug import PAUSE_MS
from streamseg.core.loads.recent import Recent
from streamseg.core.loads.templates import MainsMinute, TemplateMatch
from streamseg.core.times import HOUR_MS, MINUTE_MS

_NEXT_PULSE_WAIT_MS = 10 * MINUTE_MS
_HIDDEN_CONFIDENCE = 0.5
_OVERDUE_PERIODS = 1.5
_LONGEST_HIDDEN_MS = 6 * HOUR_MS

_LEAST_FIT = 0.33
_HIGH_SCORE, _LEAST_FIT_IF_HIGH = 25, 0.2  # nothing copies a template of many steps well
_LEAST_WAIT_MS, _MOST_WAIT_MS = 8 * MINUTE_MS, 90 * MINUTE_MS  # for a better match
_CLOSE_SCORE = 2.0


class RunGuess(NamedTuple):
    start_ms: int
    end_ms: int
    energy_wh: float
    confidence: float  # a pair's chance, or a match's fit; 1 where a plug measured it

    def since(self, time_ms: int) -> "RunGuess":
        """The part from that time on, which must be before its end."""
        start_ms = max(self.start_ms, time_ms)
        share = (self.end_ms - start_ms) / (self.end_ms - self.start_ms)
        return self._replace(start_ms=start_ms, energy_wh=self.energy_wh * share)


@dataclass(slots=True)
class Guesser:
    end_ms: int = 0  # of the last guess
    pulses: RunGuess | None = None  # the pairs so far of a run that another may yet join
    match: TemplateMatch | None = None  # the best so far of a machine's run
    made: list[RunGuess] = field(default_factory=list)  # until the end of the minute

    def settled_ms(self, memory: LoadMemory, paired_ms: int) -> int:
        """A use that has ended by this time has had its guess, if it is to get one."""
        waiting_ms = [each.start_ms for each in (self.pulses, self.match) if each]
        if memory.is_machine:
            waiting_ms.append(paired_ms - HOUR_MS // 2)
        elif memory.rhythm and memory.examples.own:
            waiting_ms.append(max(self.end_ms + 2 * MINUTE_MS, paired_ms - _LONGEST_HIDDEN_MS))
        return min([*waiting_ms, paired_ms - 2 * MINUTE_MS])

    def take_made(self) -> list[RunGuess]:
        made, self.made = self.made, []
        return made

    def flush(self) -> None:
        """Make a guess of what has ended, and wait for no more of it."""
        if pulses := self.pulses:
            self._make(pulses)
        if match := self.match:
            self._make(RunGuess(match.start_ms, match.end_ms, match.energy_wh, min(match.fit, 1.0)))
        self.pulses = self.match = None

    def _make(self, guess: RunGuess) -> None:
        if guess.end_ms > max(self.end_ms, guess.start_ms):
            self.made.append(guess.since(self.end_ms))
            self.end_ms = guess.end_ms

    # A load that is on or off.

    def is_free_from(self, time_ms: int) -> bool:
        return time_ms >= (self.pulses.end_ms if self.pulses else self.end_ms)

    def add_pair(self, pair: Pair, memory: LoadMemory, recent: Recent) -> None:
        chance, power_w = memory.examples.judge(pair)
        new = RunGuess(pair.start_ms, pair.end_ms, power_w * pair.duration_ms / HOUR_MS, chance)
        recent.take_steps(pair.start_ms, pair.end_ms)
        if (old := self.pulses) and new.start_ms - old.end_ms <= PAUSE_MS:
            energy_wh = old.energy_wh + new.energy_wh
            self.pulses = RunGuess(old.start_ms, new.end_ms, energy_wh, max(old.confidence, chance))
            return
        self.flush()
        self.pulses, rhythm = new, memory.rhythm
        if rhythm and new.start_ms - self.end_ms > rhythm.off_ms + rhythm.on_ms / 2:
            self._add_hidden_runs(memory, recent, new.start_ms)

    def look_for_overdue_runs(self, memory: LoadMemory, recent: Recent) -> None:
        rhythm, rest_ms = memory.rhythm, recent.end_ms - self.end_ms
        if rhythm and not self.pulses and rest_ms > _OVERDUE_PERIODS * rhythm.period_ms:
            # The search is slow, and finds nothing new unless a run may have ended lately.
            steps = recent.steps_between(recent.end_ms - 3 * HOUR_MS, recent.end_ms)
            if any(memory.examples.may_own(-step.size_w) for step in steps):
                self._add_hidden_runs(memory, recent, None)

    def _add_hidden_runs(self, memory: LoadMemory, recent: Recent, before_ms: int | None) -> None:
        if (rhythm := memory.rhythm) and memory.examples.own:
            steps_w = memory.examples.usual_steps_w
            for start_ms, end_ms in rhythm.hidden_runs(recent, steps_w, self.end_ms, before_ms):
                energy_wh = rhythm.power_w * (end_ms - start_ms) / HOUR_MS
                self._make(RunGuess(start_ms, end_ms, energy_wh, _HIDDEN_CONFIDENCE))
                recent.take_steps(start_ms, end_ms)

    def end_pulses(self, memory: LoadMemory, recent: Recent, paired_ms: int) -> None:
        """Make the guess of the pairs so far, unless the next pulse may be under way."""
        if not self.pulses or (quiet_ms := paired_ms - self.pulses.end_ms) <= PAUSE_MS:
            return
        steps = recent.steps_between(self.pulses.end_ms, self.pulses.end_ms + PAUSE_MS + 1)
        may_go_on = any(memory.examples.may_own(step.size_w) for step in steps)
        if not may_go_on or quiet_ms > _NEXT_PULSE_WAIT_MS:
            self.flush()

    # A machine.

    def follow_templates(self, memory: LoadMemory, minute: MainsMinute) -> None:
        for template in memory.templates:
            if (match := template.follow(minute)) and self._is_believable(match):
                if self.match and match.start_ms >= self.match.end_ms:
                    self.flush()
                self.match = max(match, self.match or match)

    def end_match(
        self, end_ms: int, memories: Sequence[LoadMemory], others: Sequence["Guesser"]
    ) -> None:
        """Make the guess once no path of any machine is likely to explain that time better."""
        if not (best := self.match):
            return
        rivals = (other.match for other in others if other.match)
        if any(rival.anchor_ms == best.anchor_ms and rival > best for rival in rivals):
            self.match = None
            return
        may_be_beaten = any(
            path.score > best.score - _CLOSE_SCORE and template.start_ms(path) < best.end_ms
            for memory in memories
            for template in memory.templates
            for path in template.paths.values()
        )
        if end_ms - best.end_ms >= (_MOST_WAIT_MS if may_be_beaten else _LEAST_WAIT_MS):
            self.flush()

    def _is_believable(self, match: TemplateMatch) -> bool:
        is_free = match.start_ms >= self.end_ms - (match.end_ms - match.start_ms) // 4
        least_fit = _LEAST_FIT_IF_HIGH if match.score > _HIGH_SCORE else _LEAST_FIT
        return is_free and match.fit >= least_fit
