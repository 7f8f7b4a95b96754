"""The table of record kinds: how each is found, stored, published, kept and shown.

A kind is published on `<prefix>/<meter>/<kind>`, in one of two ways.

- A *stored* kind goes through the database and the outbox, so each of its records is delivered and
  can be read back. Prometheus gets a count of each of its types, and Kafka as a rule a topic.
- A *retained* kind has only a current message, which is made of what `Detector.current` gives. It
  is published on each connection to the broker, and when a checkpoint finds it changed. One comes
  every five minutes, and with each stored record but an event. To have the message published at any
  other moment, a detector gives a record of the retained kind.

A load's entities and series read its own entry in the kind's message, or its own records.

Nothing else needs to know of a detector. To add one, write its class and give its kind a row.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, get_args

from streamseg.core.cycles.detector import CycleDetector
from streamseg.core.detector import Detector, Json, Record
from streamseg.core.energy import JOULES_PER_WH, Energy
from streamseg.core.events import State
from streamseg.core.feed import Feed
from streamseg.core.loads.detector import LoadDetector
from streamseg.core.params import Params
from streamseg.core.pipeline import Pipeline, SetFeed
from streamseg.core.states.detector import States
from streamseg.core.timeline import Reading


class Stored(NamedTuple):
    plural: str  # names its counter, and its topic and options in Kafka
    title: str  # what they are called in a sentence
    types: tuple[str, ...]  # the values of its `type`
    columns: tuple[str, ...]  # of its CSV; `a_b` also stands for field b of the object in field a
    kept_by: str = "retention_days"  # the setting in [storage] that says for how long it is kept


class Entity(NamedTuple):
    """An entity of the meter's device in Home Assistant, which reads the kind's topic."""

    key: str
    platform: str
    name: str
    template: str | None = None  # a sensor's value, or the condition on which an event fires
    options: Mapping[str, Any] = {}
    is_for_mains: bool = False  # only a meter that is marked as one has it

    @property
    def is_money(self) -> bool:
        """Its unit is then the tariff's currency."""
        return self.options.get("device_class") == "monetary"


class MeterMetric(NamedTuple):
    """The Prometheus series `streamseg_meter_<name>`, read from a retained kind's message."""

    name: str
    description: str
    read: Callable[[Json], float | None]
    is_counter: bool = False


class Kind(NamedTuple):
    detector: type[Detector] | None  # None where the daemon itself makes the message
    stored: Stored | None = None  # None for a retained kind
    entities: tuple[Entity, ...] = ()
    series: tuple[MeterMetric, ...] = ()
    load_entities: tuple[Entity, ...] = ()  # of the device that each reliable load has
    load_series: tuple[MeterMetric, ...] = ()  # named `streamseg_load_<name>`


_LAST_SILENCE_S = 7 * 3600  # after a recording; longer than any detector waits

_WATTS = {"device_class": "power", "unit_of_measurement": "W"}
_KWH = {"device_class": "energy", "unit_of_measurement": "kWh"}
_MINUTES = {"device_class": "duration", "unit_of_measurement": "min"}
_MONEY = {"device_class": "monetary"}
_TIME = {"device_class": "timestamp"}
_SINCE = "{{ value_json.since if value_json is defined }}"
_LOAD_TOTAL = {"state_class": "total", "last_reset_value_template": _SINCE}
# An automation would miss a record that came while its entity was unavailable.
_ALWAYS_AVAILABLE = {"availability_template": "{{ 'online' }}"}
_SEGMENT = ("type", "start", "end", "samples", "mean_w", "min_w", "max_w", "energy_wh")


def _total_sensor(key: str, name: str, field: str) -> Entity:
    """A total since the baseline, whose time tells Home Assistant's statistics that it restarts.

    A restored total is lower than the last one. Given as it is, Home Assistant would book the fall
    as negative energy, or under `total_increasing` book the whole total once more.
    """
    baseline = "(value_json.get('baseline') or {})"
    value = f"(((value_json).get('{field}', 0) - {baseline}.get('{field}', 0)) / 1000) | round(6)"
    since = "{{ " + baseline + ".get('time', '') if value_json is defined }}"
    options = {"state_class": "total", "last_reset_value_template": since, **_KWH}
    return Entity(key, "sensor", name, value, options)


def _money_sensor(field: str, name: str) -> Entity:
    since = "{{ (value_json.get('cost_since') or '') if value_json is defined }}"
    options = {"state_class": "total", "last_reset_value_template": since, **_MONEY}
    return Entity(field, "sensor", name, f"value_json.get('{field}')", options)


def _last_cycle_sensor(what: str, field: str, divisor: int, unit: Mapping[str, str]) -> Entity:
    value = f"(value_json.last_cycle.{field} / {divisor}) | round(3)"
    template = f"{value} if value_json.last_cycle else None"
    return Entity(f"last_cycle_{what}", "sensor", f"Last cycle {what}", template, unit)


def _last_cycle_series(name: str, field: str, factor: int) -> MeterMetric:
    def read(usage: Json) -> float | None:
        return usage["last_cycle"][field] * factor if usage["last_cycle"] else None

    return MeterMetric(f"last_cycle_{name}", "Of its last finished cycle.", read)


# A detector may read those in the rows above its own.
KINDS: dict[str, Kind] = {
    "event": Kind(
        States,
        Stored(
            "events",
            "events",
            types=get_args(State),
            columns=(
                *("meter", "time", "type", "cause", "power_w", "step_w", "detected_at", "held"),
                *(f"previous_{name}" for name in _SEGMENT),
                *("params_version", "seq", "id"),
            ),
        ),
        entities=(Entity("event", "event", "Event", options={"event_types": get_args(State)}),),
    ),
    "state": Kind(
        None,
        entities=(
            Entity(
                *("state", "sensor", "State", "value_json.state"),
                {"device_class": "enum", "options": get_args(State)},
            ),
            Entity(
                *("level", "sensor", "Level", "value_json.power_w"),
                {"state_class": "measurement", **_WATTS},
            ),
            Entity("last_step", "sensor", "Last step", "value_json.step_w", _WATTS),
        ),
    ),
    "usage": Kind(
        Energy,  # the cycle detector adds its own fields
        entities=(
            _total_sensor("energy", "Energy", "energy_wh"),
            _total_sensor("export", "Exported energy", "export_wh"),
            Entity(
                *("running", "binary_sensor", "Running", "'ON' if value_json.running else 'OFF'"),
                {"device_class": "running"},
            ),
            _last_cycle_sensor("energy", "energy_wh", 1000, _KWH),
            _last_cycle_sensor("duration", "duration_s", 60, _MINUTES),
            _money_sensor("cost", "Cost"),
            _money_sensor("export_credit", "Export credit"),
            Entity(
                *("last_cycle_cost", "sensor", "Last cycle cost"),
                "(value_json.last_cycle or {}).get('cost')",
                _MONEY,
            ),
        ),
        series=(
            MeterMetric("cycles", "Cycles that it has started, ever.", lambda u: u["cycles"], True),
            MeterMetric("running", "1 while a cycle is under way.", lambda u: u["running"]),
            _last_cycle_series("duration_seconds", "duration_s", 1),
            _last_cycle_series("energy_joules", "energy_wh", JOULES_PER_WH),
            MeterMetric(
                "cost", "What its import has cost, in the tariff's currency.", lambda u: u["cost"]
            ),
            MeterMetric("export_credit", "What its export earned.", lambda u: u["export_credit"]),
        ),
    ),
    "run": Kind(
        LoadDetector,
        Stored(
            "runs",
            "runs of loads",
            types=("run",),
            columns=(
                *("meter", "load", "start", "end", "energy_wh", "cost", "currency", "confidence"),
                *("reliable", "plug", "detected_at", "load_number", "id"),
            ),
            kept_by="cycle_retention_days",
        ),
        load_entities=(
            Entity(
                *("run", "event", "Run", "value_json.reliable"),
                {"event_types": ["run"], **_ALWAYS_AVAILABLE},
            ),
        ),
    ),
    "loads": Kind(
        LoadDetector,
        entities=(
            Entity(
                *("always_on", "sensor", "Always-on power", "value_json.always_on_w"),
                {"state_class": "measurement", **_WATTS},
                is_for_mains=True,
            ),
        ),
        series=(
            MeterMetric("always_on_watts", "Its always-on power.", lambda m: m["always_on_w"]),
        ),
        load_entities=(
            Entity(
                *("energy", "sensor", "Energy", "(value_json.energy_wh / 1000) | round(6)"),
                _LOAD_TOTAL | _KWH,
            ),
            Entity("cost", "sensor", "Cost", "value_json.cost", _LOAD_TOTAL | _MONEY),
            Entity(
                *("last_run_energy", "sensor", "Last run energy"),
                "(value_json.last_run.energy_wh / 1000) | round(3)"
                " if value_json.last_run else None",
                _KWH,
            ),
            Entity(
                *("last_run_end", "sensor", "Last run end"),
                "(value_json.last_run or {}).get('end')",
                _TIME,
            ),
        ),
        load_series=(
            MeterMetric("runs", "Its reliable runs with no plug.", lambda e: e["runs"], True),
            MeterMetric(
                "energy_joules",
                "The estimated energy of its reliable runs with no plug.",
                lambda e: e["energy_wh"] * JOULES_PER_WH,
                True,
            ),
            MeterMetric(
                "cost", "What its reliable runs with no plug have cost.", lambda e: e["cost"]
            ),
            MeterMetric("uses_seen", "The uses that a plug has shown it.", lambda e: e["uses"]),
            MeterMetric("reliable", "1 while its runs can be relied on.", lambda e: e["reliable"]),
        ),
    ),
    "cycle": Kind(
        CycleDetector,
        Stored(
            "cycles",
            "cycle records",
            types=("started", "finished"),
            columns=(
                *("meter", "time", "type", "start", "duration_s", "energy_wh", "peak_w"),
                *("complete", "detected_at", "cycle", "id", "programme", "cost", "currency"),
            ),
            kept_by="cycle_retention_days",
        ),
        entities=(
            Entity(
                *("finished", "event", "Cycle finished", "value_json.type == 'finished'"),
                {"event_types": ["finished"], **_ALWAYS_AVAILABLE},
            ),
        ),
    ),
    "forecast": Kind(
        CycleDetector,
        entities=(
            Entity(
                *("expected_end", "sensor", "Expected end", "value_json.expected_end"),
                _TIME,
            ),
            Entity("programme", "sensor", "Programme", "value_json.programme"),
            Entity(
                *("overdue", "binary_sensor", "Overdue", "'ON' if value_json.overdue else 'OFF'"),
                {"device_class": "problem"},
            ),
        ),
    ),
    "params": Kind(None),
}


def stored_kinds() -> dict[str, Stored]:
    return {name: kind.stored for name, kind in KINDS.items() if kind.stored}


def kafka_kinds() -> dict[str, Stored]:
    """The stored kinds that a worker gives. It has no input that starts a detector on demand."""
    return {k: stored for k, stored in stored_kinds().items() if not _detector_of(k).is_on_demand}


def load_device(meter: str, number: int) -> str:
    """What names a load's device, as a meter's name does its own. No meter's name has a slash."""
    return f"{meter}/{number}"


def retained_kinds() -> list[str]:
    return [name for name, kind in KINDS.items() if not kind.stored]


def detectors() -> list[type[Detector]]:
    return list(dict.fromkeys(kind.detector for kind in KINDS.values() if kind.detector))


def pipeline_for(
    kind: str, meter: str = "meter", gap_after_s: float | None = None, params: Params = Params()
) -> Pipeline:
    """A pipeline for a recording, with one kind's detector and those that stand before it."""
    every = detectors()
    pipeline = Pipeline(meter, every[: every.index(_detector_of(kind)) + 1], params)
    pipeline.take(SetFeed(Feed(gap_after_s=gap_after_s)))
    return pipeline


def find_records(
    kind: str, pipeline: Pipeline, readings: Iterable[Reading], also: Collection[str] = ()
) -> Iterator[Record]:
    """What the daemon would publish of a stored kind, given these readings and then silence.

    `also` names other kinds to give with it.
    """
    wanted = {kind, *also}
    yield from (record for record in pipeline.run(readings) if record.kind in wanted)
    # The last row of a change-only feed is often the end of a wash, and nothing follows it.
    if pipeline.find(_detector_of(kind)).due_ms is not None:
        last = [record for record in pipeline.idle(_LAST_SILENCE_S) if record.kind in wanted]
        if any(record.kind == kind for record in last):
            yield from last


def _detector_of(kind: str) -> type[Detector]:
    detector = KINDS[kind].detector
    assert detector, f"only the daemon makes {kind} messages"
    return detector
