"""What is known of a load: what it was taught, and how well it was guessed meanwhile."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Literal, NamedTuple

from streamseg.core.loads.pairs import Example, Examples, Pair
from streamseg.core.loads.plug import Use
from streamseg.core.loads.rhythm import LoadRhythm
from streamseg.core.loads.templates import Template
from streamseg.core.times import DAY_MS

LoadStatus = Literal["learning", "ready", "unclear"]

LEAST_SCORED_USES = 5
LEAST_LENT_MS = DAY_MS  # so that the loads which it can be mistaken for have had their turn

_MOST_SPANS = 200
_MOST_USES = 40
_MOST_TEMPLATES = 8
_MOST_OUTCOMES = 100
_SCORED_USES = 20
_READY_F1 = 0.75
_UNCLEAR_F1 = 0.6  # down to this a ready load stays so, or it would come and go
_LEAST_TO_GIVE_UP = 10  # uses and false guesses
_ENERGY_KEPT = 0.9  # from one session to the next
_ENERGY_FACTORS = (0.8, 1.25)


class ScoredUse(NamedTuple):
    """A use that was guessed right or missed, or a false guess."""

    time_ms: int
    used_wh: float  # by the plug; 0 for a false guess
    guessed_wh: float  # 0 for a miss


class Score(NamedTuple):
    """Of the last uses, each of which was guessed at before it was learnt."""

    uses: int
    right: int
    false: int  # guesses in that time at which there was no use

    @property
    def f1(self) -> float:
        return 2 * self.right / max(self.uses + self.right + self.false, 1)


@dataclass(slots=True)
class LoadMemory:
    # The energy of its last sessions, and of those among them that were programmes.
    energy_wh: float = 0.0
    programme_wh: float = 0.0
    is_machine: bool = False  # so it is known by templates, and not by pairs
    use_count: int = 0
    status: LoadStatus = "learning"
    lent: list[tuple[int, int]] = field(default_factory=list)  # when plug and mains were heard
    uses: list[Use] = field(default_factory=list)  # the last ones
    outcomes: list[ScoredUse] = field(default_factory=list)
    examples: Examples = field(default_factory=Examples)
    templates: list[Template] = field(default_factory=list)
    rhythm: LoadRhythm | None = field(init=False)

    def __post_init__(self) -> None:
        self.add_uses([])

    @classmethod
    def of_cycling(cls, own: Sequence[Pair], pairs: Sequence[Pair]) -> "LoadMemory":
        """Of a load that was found among these pairs. Its watts can only be those of the mains."""
        power_w = round(median(pair.down_w for pair in own))
        examples = Examples(Example(pair, power_w * (pair in own)) for pair in pairs)
        self = cls(status="ready", examples=examples)
        self.add_uses(
            [Use(*pair[:2], pair.duration_ms, pair.duration_ms * power_w) for pair in own]
        )
        return self

    @property
    def lent_ms(self) -> int:
        return sum(end_ms - start_ms for start_ms, end_ms in self.lent)

    @property
    def score(self) -> Score:
        uses = right = false = 0
        for outcome in reversed(self.outcomes):
            if uses == _SCORED_USES:
                break
            uses += outcome.used_wh > 0
            right += outcome.used_wh > 0 and outcome.guessed_wh > 0
            false += not outcome.used_wh
        return Score(uses, right, false)

    @property
    def energy_factor(self) -> float:
        """What makes a cycling load's runs add up to its plug, though defrosting is never seen."""
        guessed_wh = sum(each.guessed_wh for each in self.outcomes)
        if not (self.rhythm and guessed_wh and len(self.outcomes) >= _SCORED_USES):
            return 1.0
        factor = sum(each.used_wh for each in self.outcomes) / guessed_wh
        return min(max(factor, _ENERGY_FACTORS[0]), _ENERGY_FACTORS[1])

    def add_lent_time(self, start_ms: int, end_ms: int) -> None:
        apart = []
        for span in self.lent:
            if span[1] < start_ms or end_ms < span[0]:
                apart.append(span)
            else:
                start_ms, end_ms = min(start_ms, span[0]), max(end_ms, span[1])
        self.lent = sorted([*apart, (start_ms, end_ms)])[-_MOST_SPANS:]

    def add_session(self, energy_wh: float, *, is_programme: bool) -> None:
        self.energy_wh = _ENERGY_KEPT * self.energy_wh + energy_wh
        self.programme_wh = _ENERGY_KEPT * self.programme_wh + energy_wh * is_programme
        is_machine = self.programme_wh > (0.3 if self.is_machine else 0.6) * self.energy_wh
        if is_machine != self.is_machine:  # a use now means something else
            self.is_machine, self.use_count, self.rhythm = is_machine, 0, None
            self.uses, self.outcomes, self.status = [], [], "learning"

    def add_uses(self, uses: Sequence[Use]) -> None:
        self.use_count += len(uses)
        self.uses = sorted([*self.uses, *uses])[-_MOST_USES:]
        self.rhythm = None if self.is_machine else LoadRhythm.of(self.uses)

    def add_examples(self, examples: Sequence[Example]) -> None:
        self.examples = Examples([*self.examples.all, *examples])

    def add_templates(self, templates: Sequence[Template]) -> None:
        by_time = sorted([*self.templates, *templates], key=lambda template: template.use)
        self.templates = by_time[-_MOST_TEMPLATES:]

    def add_outcomes(self, outcomes: Sequence[ScoredUse]) -> None:
        """Also bring the status into line with the score."""
        self.outcomes = sorted([*self.outcomes, *outcomes])[-_MOST_OUTCOMES:]
        score, has_had_a_day = self.score, self.lent_ms >= LEAST_LENT_MS
        if score.f1 < _UNCLEAR_F1:
            is_tried = score.uses + score.false >= _LEAST_TO_GIVE_UP
            self.status = "unclear" if is_tried and has_had_a_day else "learning"
        elif self.status != "ready":
            is_proved = score.f1 >= _READY_F1 and score.uses >= LEAST_SCORED_USES
            self.status = "ready" if is_proved and has_had_a_day else "learning"

    def add_other_times(self, other: "LoadMemory") -> None:
        """Add what another memory has from outside our own time, so that no use counts twice."""
        if self.is_machine != other.is_machine or not other.lent:
            return

        def is_new(time_ms: int) -> bool:
            return not any(start_ms <= time_ms <= end_ms for start_ms, end_ms in self.lent)

        before_ms = self.lent_ms
        self.add_uses([use for use in other.uses if is_new(use.start_ms)])
        self.add_examples([each for each in other.examples.all if is_new(each.pair.start_ms)])
        self.add_templates([each for each in other.templates if is_new(each.use.start_ms)])
        outcomes = [each for each in other.outcomes if is_new(each.time_ms)]
        for span in other.lent:
            self.add_lent_time(*span)
        # For the uses that are no longer kept, we go by the share of its time that was new.
        share = (self.lent_ms - before_ms) / other.lent_ms
        self.use_count += round(share * (other.use_count - len(other.uses)))
        self.add_outcomes(outcomes)
