"""A load as users see it: its totals, and in words how well it is known."""

from dataclasses import dataclass

from streamseg.core.detector import Json
from streamseg.core.loads.load import Load
from streamseg.core.loads.memory import LEAST_LENT_MS, LEAST_SCORED_USES
from streamseg.core.loads.plug import ON_W
from streamseg.core.loads.records import Run
from streamseg.core.times import format_time

_OF_LAST_RUN = ("start", "end", "energy_wh", "cost", "plug")


@dataclass(slots=True)
class Totals:
    """Of a load's reliable runs with no plug. The energy of the others is in a plug's total."""

    since_ms: int
    runs: int = 0
    energy_wh: float = 0.0
    cost: float | None = None  # of the runs that had a price
    last_run: Json | None = None  # with or without a plug

    def add(self, run: Run) -> None:
        if run.reliable and not run.plug:
            self.runs += 1
            self.energy_wh = round(self.energy_wh + run.energy_wh, 3)
            if run.cost is not None:
                self.cost = round((self.cost or 0) + run.cost, 6)
        if run.reliable or run.plug:
            fields = run.to_dict()
            self.last_run = {name: fields[name] for name in _OF_LAST_RUN}


def summary(load: Load, totals: Totals, currency: str | None) -> Json:
    """Its entry on the loads topic."""
    memory, score = load.memory, load.memory.score
    return {
        "load": load.name,
        "number": load.number,
        "origin": "found" if load.is_found else "taught",
        "plug": load.plug,
        "status": memory.status,
        "reliable": load.is_reliable,
        "verdict": _found_verdict(load) if load.is_found else _record(load) + " " + _advice(load),
        "uses": memory.use_count,
        "scored": score.uses,
        "right": score.right,
        "false": score.false,
        "runs": totals.runs,
        "energy_wh": totals.energy_wh,
        "cost": totals.cost if totals.runs or not currency else 0.0,
        "currency": currency,
        "since": format_time(totals.since_ms / 1000),
        "last_run": totals.last_run,
    }


def _found_verdict(load: Load) -> str:
    if load.is_reliable:
        return "It cycles like a fridge, and was found with no plug."
    return "It was found with no plug, but a taught load now has its steps."


def _record(load: Load) -> str:
    count, (uses, right, false) = load.memory.use_count, load.memory.score
    if not uses:
        return f"It has seen {_count(count, 'use')}." if count else "It has seen no use yet."
    last = f"was right on {right} of the last {uses} uses"
    if uses == 1:
        last = "was right on the last" if right else "missed the last"
    guesses = f", with {_count(false, 'false guess')}" if false else ""
    return f"It has seen {_count(count, 'use')}, and {last}{guesses}."


def _advice(load: Load) -> str:
    memory = load.memory
    if memory.status == "unclear":
        return "It cannot be told apart from other loads, so it needs a plug of its own."
    if memory.status == "ready":
        return "The plug can move on." if load.plug else "It needs no plug."
    if not load.plug:
        return "That is not enough to rely on, so lend it a plug again."
    if not load.lesson:
        return f"It waits for readings of {load.plug} and of the mains."
    if not memory.use_count and memory.lent_ms >= LEAST_LENT_MS:
        return f"Is it on that plug? A load must draw over {ON_W} W, and be off at times."
    if (missing := LEAST_SCORED_USES + (not memory.uses) - memory.score.uses) > 0:
        return f"Leave the plug on for at least {_count(missing, 'more use')}."
    if memory.lent_ms < LEAST_LENT_MS:
        return "Leave the plug on for a whole day."
    return "Leave the plug on for some more uses."


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "es" if noun.endswith("s") else "s")
