"""One load of a mains, and which of its uses are told: the plug's, or else the guesses."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from streamseg.core.loads.guesser import Guesser, RunGuess
from streamseg.core.loads.lesson import Lesson
from streamseg.core.loads.memory import LoadMemory
from streamseg.core.loads.plug import Plug, Use
from streamseg.core.loads.recent import Recent
from streamseg.core.loads.records import PlugMinute
from streamseg.core.times import DAY_MS, HOUR_MS, MINUTE_MS

# The guesses wait for a plug's minutes, which may only be late. Unless its feed is known to have
# stopped they wait for hours, since in a backlog a plug's silence shows only at its next change.
_GAP_WAIT_MS = 30 * MINUTE_MS
_LONGEST_WAIT_MS = 7 * HOUR_MS


class Ended(NamedTuple):
    """A use that is to be told as a run."""

    load: "Load"
    guess: RunGuess
    plug: str | None  # that measured it


@dataclass(slots=True)
class Load:
    name: str
    number: int
    is_found: bool = False  # by its rhythm, and never taught
    plug: str | None = None  # that it is said to be on
    counted_ms: int = 0  # up to here its energy has been told, or is in a plug's total
    memory: LoadMemory = field(default_factory=LoadMemory)
    guesser: Guesser = field(default_factory=Guesser)
    lesson: Lesson | None = None  # while that plug reports

    @property
    def is_reliable(self) -> bool:
        return self.memory.status == "ready"

    def take_plug_minute(self, given: PlugMinute, recent: Recent) -> list[Ended]:
        start_ms, lesson, ended = given.end_ms - MINUTE_MS, self.lesson, []
        if not given.powers_w:
            if lesson:
                lesson.gap_known_ms = given.known_ms
            return []
        if lesson and start_ms > lesson.plug.end_ms:
            ended += self.end_lesson(recent)
        earliest_ms = max(self.counted_ms, recent.start_ms, recent.end_ms - _LONGEST_WAIT_MS)
        if not self.lesson and start_ms >= earliest_ms:
            self.lesson = Lesson(Plug(start_ms, start_ms), start_ms)
        if self.lesson and start_ms == self.lesson.plug.end_ms:
            if start_ms >= recent.start_ms:  # else the mains was not heard
                self.memory.add_lent_time(start_ms, given.end_ms)
            ended += self._measured(self.lesson.add_minute(given.powers_w, self.memory))
        return ended

    def settle(self, recent: Recent, paired_ms: int) -> list[Ended]:
        """Deal with the new guesses, and give what is now to be told."""
        guesses, lesson = self.guesser.take_made(), self.lesson
        if not lesson:
            return self._guessed(guesses)
        before = [guess for guess in guesses if guess.end_ms <= lesson.plug.start_ms]
        lesson.guesses += guesses[len(before) :]
        ended = self._guessed(before)
        lesson.score_and_learn(self.guesser.settled_ms(self.memory, paired_ms), self.memory, recent)
        is_gone = recent.end_ms - lesson.plug.end_ms > _LONGEST_WAIT_MS
        is_gone |= recent.end_ms - (lesson.gap_known_ms or recent.end_ms) > _GAP_WAIT_MS
        return ended + self.end_lesson(recent) if is_gone else ended

    def end_lesson(self, recent: Recent) -> list[Ended]:
        """The plug is gone, so the guesses from its last minute on are told."""
        lesson, self.lesson = self.lesson, None
        if not lesson:
            return []
        ended = self._measured(lesson.end(self.memory, recent))
        self.counted_ms = max(self.counted_ms, lesson.plug.end_ms)
        return ended + self._guessed(lesson.guesses)

    def add_learnt(self, learnt: LoadMemory, recent: Recent) -> None:
        """Where both cover a time, the one that had more to go by stands for it."""
        if not self.memory.lent:  # so that the last hours are not searched and told as its own
            self.counted_ms = max(self.counted_ms, recent.end_ms)
        if learnt.lent_ms > self.memory.lent_ms:
            learnt, self.memory = self.memory, learnt
            if self.lesson:
                self.lesson.imported_ms = min(self.memory.lent[-1][1], recent.end_ms)
        self.memory.add_other_times(learnt)

    def restart(self, time_ms: int) -> None:
        """The mains goes on at this time, after a long gap or on a clock that was set back."""
        if self.counted_ms > time_ms + DAY_MS:  # that clock was wrong; nobody would wait it out
            self.counted_ms = 0
        if self.lesson and self.lesson.plug.end_ms > time_ms + MINUTE_MS:
            self.lesson = None
        self.guesser = Guesser()
        for template in self.memory.templates:
            template.paths.clear()

    def _measured(self, uses: list[Use]) -> list[Ended]:
        return self._count((RunGuess(*use[:2], use.energy_wh, 1.0) for use in uses), self.plug)

    def _guessed(self, guesses: list[RunGuess]) -> list[Ended]:
        scaled = (g._replace(energy_wh=g.energy_wh * self.memory.energy_factor) for g in guesses)
        return self._count(scaled, None)

    def _count(self, guesses: Iterable[RunGuess], plug: str | None) -> list[Ended]:
        """Those that lie mostly after all that was counted, cut so that none overlaps."""
        ended = []
        for guess in guesses:
            if (guess.start_ms + guess.end_ms) / 2 > self.counted_ms:
                ended.append(Ended(self, guess.since(self.counted_ms), plug))
                self.counted_ms = guess.end_ms
        return ended
