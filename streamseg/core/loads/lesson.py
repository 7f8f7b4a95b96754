"""A load while it is on a plug: each guess is scored first, and only then is the use learnt."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median

from streamseg.core.loads.guesser import RunGuess
from streamseg.core.loads.memory import LoadMemory, ScoredUse
from streamseg.core.loads.pairs import label, pairs_ending
from streamseg.core.loads.plug import Plug, Use
from streamseg.core.loads.recent import Recent
from streamseg.core.loads.templates import Template
from streamseg.core.times import MINUTE_MS

_CLOCK_SLACK_MS = 10_000
_MOST_LAMP_W = 70
_LEAST_OVEN_W = 600


@dataclass(slots=True)
class Lesson:
    """It lasts for as long as the plug's minutes come with none missing."""

    plug: Plug
    learnt_ms: int  # all before this time has been scored and learnt
    gap_known_ms: int | None = None  # if the plug's feed has stopped
    imported_ms: int = 0  # what began before this time was learnt from recordings
    uses: list[Use] = field(default_factory=list)  # that have ended since
    guesses: list[RunGuess] = field(default_factory=list)  # that are not yet scored

    def add_minute(self, powers_w: Sequence[int], memory: LoadMemory) -> list[Use]:
        """Take the plug's next minute. Give the uses that have ended."""
        self.gap_known_ms = None
        return self._add_uses(*self.plug.add_minute(powers_w), memory)

    def score_and_learn(self, guessed_ms: int, memory: LoadMemory, recent: Recent) -> None:
        """Go on as far as the plug has reported, and the guesses are made."""
        uses, until_ms = self._take_uses(guessed_ms, memory, recent)
        if uses or until_ms > self.learnt_ms:
            memory.add_outcomes(self._score(uses, until_ms, memory, recent))
            self._learn(uses, until_ms, memory, recent)

    def end(self, memory: LoadMemory, recent: Recent) -> list[Use]:
        """The plug is gone. Learn what is left, with no score, and give the uses that it ends."""
        ended = self._add_uses(*self.plug.end(), memory)
        self._learn(*self._take_uses(recent.end_ms, memory, recent), memory, recent)
        return ended

    def _add_uses(self, bursts: list[Use], sessions: list[Use], memory: LoadMemory) -> list[Use]:
        was_machine = memory.is_machine
        if was_machine:
            uses = [session for session in sessions if session.is_long]  # and no mere draining
        else:
            uses = [burst for burst in bursts if not (burst.is_blip or _is_lamp(burst, memory))]
        self.uses += uses
        for session in sessions:
            memory.add_session(session.energy_wh, is_programme=self.plug.is_programme(session))
            if memory.is_machine and not was_machine:  # what we took for uses were parts of one
                self.uses, self.guesses, was_machine = [session], [], True
                self.learnt_ms = min(self.learnt_ms, session.start_ms)
        return uses

    def _first_ms(self, recent: Recent) -> int:
        """Of what began before this, a feed may have missed a part, or it is known already."""
        return max(self.plug.start_ms + MINUTE_MS, recent.start_ms + MINUTE_MS, self.imported_ms)

    def _take_uses(
        self, until_ms: int, memory: LoadMemory, recent: Recent
    ) -> tuple[list[Use], int]:
        """The whole uses up to that time, or up to an earlier one that lies between two uses."""
        until_ms = min(until_ms, self.plug.settled_ms(by_sessions=memory.is_machine) - MINUTE_MS)
        ended = [use for use in self.uses if use.end_ms <= until_ms - MINUTE_MS // 2]
        del self.uses[: len(ended)]
        if self.uses:
            until_ms = min(until_ms, self.uses[0].start_ms)
        return [use for use in ended if use.start_ms >= self._first_ms(recent)], until_ms

    def _score(
        self, uses: list[Use], until_ms: int, memory: LoadMemory, recent: Recent
    ) -> list[ScoredUse]:
        outcomes = []
        for use in uses:
            right = [guess for guess in self.guesses if _agree(guess, use)]
            self.guesses = [guess for guess in self.guesses if guess not in right]
            if memory.uses:  # before the first there was nothing to go by
                guessed_wh = sum(guess.energy_wh for guess in right)
                outcomes.append(ScoredUse(use.start_ms, use.energy_wh, guessed_wh))
        while self.guesses and self.guesses[0].end_ms <= until_ms:
            if (guess := self.guesses.pop(0)).start_ms >= self._first_ms(recent):
                outcomes.append(ScoredUse(guess.start_ms, 0.0, guess.energy_wh))
        return outcomes

    def _learn(self, uses: list[Use], until_ms: int, memory: LoadMemory, recent: Recent) -> None:
        plug = self.plug
        if uses:
            memory.add_uses(uses)
        if memory.is_machine:
            for use in uses:
                around_ms = (use.start_ms - MINUTE_MS, use.end_ms + MINUTE_MS)
                minutes = plug.minutes_between(*around_ms), recent.minutes_between(*around_ms)
                if len(minutes[0]) == len(minutes[1]):
                    memory.add_templates([Template.of(use, *minutes, recent.usual_grades)])
        elif examples := [
            label(pair, plug)
            for step in recent.steps_between(self.learnt_ms, until_ms)
            if step.size_w < 0 and (uses or memory.examples.may_own(-step.size_w))
            for pair in pairs_ending(recent, step)
            if pair.start_ms >= self._first_ms(recent)
        ]:
            memory.add_examples(examples)
        self.learnt_ms = max(self.learnt_ms, until_ms)
        plug.forget_before(min(until_ms, plug.settled_ms(by_sessions=True)) - MINUTE_MS)


def _is_lamp(use: Use, memory: LoadMemory) -> bool:
    """Whether it is only the lamp of a far stronger load, as in a microwave's open door."""
    if use.power_w > _MOST_LAMP_W or not memory.uses:
        return False
    return median(each.power_w for each in memory.uses) >= _LEAST_OVEN_W


def _agree(guess: RunGuess, use: Use) -> bool:
    """Whether they share more than half of the longer one."""
    shared_ms = min(guess.end_ms, use.end_ms) - max(guess.start_ms, use.start_ms)
    return 2 * (shared_ms + _CLOCK_SLACK_MS) > max(guess.end_ms - guess.start_ms, use.duration_ms)
