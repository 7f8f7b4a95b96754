"""The saved format of the detector of loads (see formats.py).

A named tuple is saved as a list, in the order of its fields. So those may only be added to.
"""

from typing import TYPE_CHECKING, Any

from streamseg.core.detector import Json
from streamseg.core.formats import pack, to_fields, to_list, unpack
from streamseg.core.loads.guesser import Guesser, RunGuess
from streamseg.core.loads.lesson import Lesson
from streamseg.core.loads.load import Load
from streamseg.core.loads.mains import Mains
from streamseg.core.loads.memory import LoadMemory, ScoredUse
from streamseg.core.loads.minutes import Minute, Sampler
from streamseg.core.loads.pairs import Example, Examples, Pair
from streamseg.core.loads.plug import Plug, Use
from streamseg.core.loads.recent import Recent, Step
from streamseg.core.loads.records import PlugMinute
from streamseg.core.loads.summary import Totals
from streamseg.core.loads.templates import Path, Template, TemplateMatch

if TYPE_CHECKING:
    from streamseg.core.loads.detector import LoadDetector

_DETECTOR = ("reports_to", "held_ms", "gap_ms", "price", "currency")
_SAMPLER = ("end_ms", "power_w", "samples_w")
_TOTALS = ("since_ms", "runs", "energy_wh", "cost", "last_run")
_MAINS = ("is_marked", "last_number", "unwanted_w", "paired_ms")
_RECENT = ("prices", "end_ms", "taken_ms", "grade_counts")
_PLUG_MINUTE = ("plug", "end_ms", "powers_w", "known_ms")
_LOAD = ("name", "number", "is_found", "plug", "counted_ms")
_MEMORY = ("energy_wh", "programme_wh", "is_machine", "use_count", "status")
_TEMPLATE = ("use", "levels_w", "grades", "perfect_score")


def dump(detector: "LoadDetector") -> Json:
    return {
        "fields": to_list(detector, _DETECTOR),
        "sampler": detector.sampler and to_list(detector.sampler, _SAMPLER),
        "totals": [[number, *to_list(each, _TOTALS)] for number, each in detector.totals.items()],
        "mains": detector.mains and _dump_mains(detector.mains),
    }


def load(saved: Json) -> dict[str, Any]:
    """The detector's fields."""
    return to_fields(saved["fields"], _DETECTOR) | {
        "sampler": saved["sampler"] and Sampler(**to_fields(saved["sampler"], _SAMPLER)),
        "totals": {n: Totals(**to_fields(each, _TOTALS)) for n, *each in saved["totals"]},
        "mains": saved["mains"] and _load_mains(saved["mains"]),
    }


def _dump_mains(mains: Mains) -> Json:
    recent = mains.recent
    return {
        "fields": to_list(mains, _MAINS),
        "recent": to_list(recent, _RECENT),
        "steps": _pack_rows(recent.steps),
        "minutes": _pack_rows(recent.minutes),
        "new_steps": _pack_rows([(known_ms, *step) for known_ms, step in mains.new_steps]),
        "plug_minutes": [to_list(each, _PLUG_MINUTE) for each in mains.plug_minutes],
        "untaught": _pack_rows(mains.untaught),
        "quarters": _pack_rows(mains.quarters),
        "loads": list(map(_dump_load, mains.loads)),
    }


def _load_mains(saved: Json) -> Mains:
    steps = [Step(*row) for row in _unpack_rows(saved["steps"])]
    minutes = [Minute(*row) for row in _unpack_rows(saved["minutes"])]
    return Mains(
        **to_fields(saved["fields"], _MAINS),
        recent=Recent(steps, minutes, **to_fields(saved["recent"], _RECENT)),
        new_steps=[(ms, Step(*step)) for ms, *step in _unpack_rows(saved["new_steps"])],
        plug_minutes=[PlugMinute(**to_fields(row, _PLUG_MINUTE)) for row in saved["plug_minutes"]],
        untaught=[Pair(*row) for row in _unpack_rows(saved["untaught"])],
        quarters=[(end_ms, power_w) for end_ms, power_w in _unpack_rows(saved["quarters"])],
        loads=list(map(_load_load, saved["loads"])),
    )


def _dump_load(load: Load) -> Json:
    guesser = load.guesser  # which keeps no guess that is made, between two calls
    return {
        "fields": to_list(load, _LOAD),
        "memory": dump_memory(load.memory),
        "paths": [
            [[place, *path] for place, path in template.paths.items()]
            for template in load.memory.templates
        ],
        "guesser": to_list(guesser, ("end_ms", "pulses", "match")),
        "lesson": load.lesson and _dump_lesson(load.lesson),
    }


def _load_load(saved: Json) -> Load:
    memory, (end_ms, pulses, match) = load_memory(saved["memory"]), saved["guesser"]
    for template, paths in zip(memory.templates, saved["paths"], strict=True):
        template.paths = {place: Path(*path) for place, *path in paths}
    return Load(
        **to_fields(saved["fields"], _LOAD),
        memory=memory,
        guesser=Guesser(end_ms, pulses and RunGuess(*pulses), match and TemplateMatch(*match)),
        lesson=saved["lesson"] and _load_lesson(saved["lesson"]),
    )


def dump_memory(memory: LoadMemory) -> Json:
    return {
        "fields": to_list(memory, _MEMORY),
        "lent": _pack_rows(memory.lent),
        "uses": _pack_rows(memory.uses),
        "outcomes": list(map(list, memory.outcomes)),
        "examples": _pack_rows([(each.power_w, *each.pair) for each in memory.examples.all]),
        "templates": [to_list(template, _TEMPLATE) for template in memory.templates],
    }


def load_memory(saved: Json) -> LoadMemory:
    examples = (Example(Pair(*pair), watts) for watts, *pair in _unpack_rows(saved["examples"]))
    return LoadMemory(
        **to_fields(saved["fields"], _MEMORY),
        lent=[(start_ms, end_ms) for start_ms, end_ms in _unpack_rows(saved["lent"])],
        uses=[Use(*row) for row in _unpack_rows(saved["uses"])],
        outcomes=[ScoredUse(*row) for row in saved["outcomes"]],
        examples=Examples(examples),
        templates=[Template(Use(*use), *rest) for use, *rest in saved["templates"]],
    )


def _dump_lesson(lesson: Lesson) -> Json:
    return {
        "plug": to_list(lesson.plug, ("start_ms", "end_ms", "burst", "session")),
        "samples": pack(lesson.plug.samples_w),
        "times": to_list(lesson, ("learnt_ms", "gap_known_ms", "imported_ms")),
        "uses": _pack_rows(lesson.uses),
        "guesses": list(map(list, lesson.guesses)),
    }


def _load_lesson(saved: Json) -> Lesson:
    start_ms, end_ms, *under_way = saved["plug"]
    burst, session = (each and Use(*each) for each in under_way)
    plug = Plug(start_ms, end_ms, list(unpack(saved["samples"])), burst, session)
    uses = [Use(*row) for row in _unpack_rows(saved["uses"])]
    learnt_ms, gap_known_ms, imported_ms = saved["times"]
    guesses = [RunGuess(*row) for row in saved["guesses"]]
    return Lesson(plug, learnt_ms, gap_known_ms, imported_ms, uses, guesses)


def _pack_rows(rows: list[Any]) -> list[str]:
    """Rows of integers, column by column, since each column changes little."""
    return [pack(column) for column in zip(*rows, strict=True)]


def _unpack_rows(columns: list[str]) -> list[tuple[int, ...]]:
    return list(zip(*map(unpack, columns), strict=True))
