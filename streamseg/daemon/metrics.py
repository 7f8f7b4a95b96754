"""The Prometheus metrics.

Each part of the daemon counts in plain numbers of its own, as a metric's lock would cost more than
a reading. They are read here at each scrape, from an HTTP thread, which copies before it iterates.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from importlib.metadata import version
from itertools import islice
from typing import Any, get_args

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from streamseg.core.detector import Json
from streamseg.core.energy import JOULES_PER_WH
from streamseg.core.events import State
from streamseg.core.kinds import KINDS, MeterMetric, stored_kinds
from streamseg.daemon.endpoints import PROBLEMS, WARNINGS
from streamseg.daemon.parts import Parts
from streamseg.feeds.meter_clock import InUse
from streamseg.meters.meter import Meter
from streamseg.settings.model import Settings

# A series that starts at 0 shows its first increase.
_USUAL_DROPS = dict.fromkeys(("repeated", "backward", "wild"), 0)


def _level_w(meter: Meter) -> float | None:
    current = meter.info.state
    return current.power_w if current else None


_PER_METER: dict[str, tuple[str, Callable[[Meter], float | None]]] = {
    "level_watts": ("Level of the current state; absent in a gap.", _level_w),
    "last_seen_timestamp_seconds": ("When the last reading arrived.", lambda m: m.arrived_s),
    "epsilon_watts": ("Current epsilon.", lambda m: m.effective_params.epsilon),
    "delta_watts": ("Current delta.", lambda m: m.effective_params.delta),
    "smooth_seconds": ("Current look-ahead.", lambda m: m.params.smooth),
    "clock_offset_seconds": (
        "How far the device's clock is ahead of ours.",
        lambda m: m.timing.clock.shown_offset_s,
    ),
    "params_version": ("Version of the current parameters.", lambda m: m.version),
}


class DaemonCollector(Collector):
    def __init__(self, settings: Settings, parts: Parts, reloads: Mapping[str, int]) -> None:
        self._settings = settings.metrics
        self._max_outbox = settings.storage.max_outbox
        self._parts = parts
        self._reloads = reloads
        self._version = version("streamseg")

    def collect(self) -> Iterator[Metric]:
        meters, listened_s = self._parts.registry.snapshot(), self._parts.session.listened_s
        fresh = (m for m in meters if listened_s - m.heard_s < self._settings.expire_after)
        shown = list(islice(fresh, self._settings.max_meters))
        yield from self._counters()
        yield from self._labelled_counters()
        yield from self._gauges(len(meters), len(shown))
        delivery = self._parts.delivery
        for histogram in (delivery.latency, delivery.commit_duration, self._parts.retunes.duration):
            yield from histogram.collect()
        yield from _meter_metrics(shown)
        yield from _energy_metrics(shown)
        yield from _retained_metrics(shown)

    def _counters(self) -> Iterator[Metric]:
        session, delivery = self._parts.session, self._parts.delivery
        intake, timekeeper = self._parts.intake, self._parts.timekeeper
        for name, description, count in [
            ("messages", "MQTT messages received, commands included.", delivery.messages),
            ("readings", "Readings given to an engine.", intake.readings),
            ("distrusted_times", "Readings from a wrong clock.", timekeeper.distrusted_times),
            ("mqtt_connections", "Connections that the broker accepted.", session.connections),
            ("mqtt_sessions_lost", "Times the broker had lost our session.", session.sessions_lost),
            ("write_errors", "Commits that failed.", delivery.write_errors),
        ]:
            yield CounterMetricFamily(f"streamseg_{name}", description, count)

    def _labelled_counters(self) -> Iterator[Metric]:
        registry, delivery = self._parts.registry, self._parts.delivery
        intake, dispatcher = self._parts.intake, self._parts.dispatcher
        drops = _total(
            _USUAL_DROPS,
            delivery.drops,
            dispatcher.drops,
            intake.drops,
            self._parts.prices.drops,
            self._parts.timekeeper.drops,
            registry.count_drops(),
        )
        ignored = _total(delivery.ignored, dispatcher.ignored, intake.ignored)
        for name, description, label, counts in [
            ("dropped", "Messages and readings refused.", "reason", drops),
            ("ignored", "Well-formed messages with no reading.", "reason", ignored),
            *(
                (
                    stored.plural,
                    f"{stored.title.capitalize()} decided.",
                    "type",
                    registry.record_counts[kind],
                )
                for kind, stored in stored_kinds().items()
            ),
            ("transitions", "Switches (step) and drifts.", "cause", registry.transition_counts),
            ("mqtt_refusals", "Refusals by the broker.", "action", self._parts.session.refusals),
            ("commands", "Commands received.", "outcome", dispatcher.commands),
            ("reloads", "Reloads of the settings.", "outcome", self._reloads),
            ("retune_runs", "Retune jobs.", "outcome", self._parts.retunes.outcomes),
            ("retune_rollbacks", "Promotions that were undone.", "cause", registry.rollbacks),
        ]:
            values = {(key,): count for key, count in dict(counts).items()}
            yield _family(name, description, [label], values, is_counter=True)

    def _gauges(self, meters: int, shown: int) -> Iterator[Metric]:
        delivery, health = self._parts.delivery, self._parts.health
        for name, description, value in [
            ("mqtt_connected", "Whether the broker is connected.", self._parts.session.connected),
            ("loop_stalled_seconds", "Time since the main loop last turned.", health.stalled_s),
            ("queue_depth", "Messages or readings waiting for a commit.", delivery.queue_depth),
            ("outbox_depth", "Events that the broker has not yet taken.", delivery.outbox_depth),
            ("outbox_limit", "The depth at which the broker is made to wait.", self._max_outbox),
            ("database_bytes", "Size of the database and log.", self._parts.database.size_bytes()),
            ("meters", "Meters known.", meters),
            ("meters_without_series", "Meters past the cap, or expired.", meters - shown),
            (
                "retune_last_success_timestamp_seconds",
                "When a retune job last ran to its end; 0 if none has since the start.",
                self._parts.retunes.last_success_s,
            ),
        ]:
            yield GaugeMetricFamily(f"streamseg_{name}", description, value)
        yield _family("build_info", "The version.", ["version"], {(self._version,): 1})
        problems = {(name,): name in health.problems for name in PROBLEMS}
        yield _family("problem", "1 while that problem lasts.", ["problem"], problems)
        warnings = {(name,): name in health.warnings for name in WARNINGS}
        yield _family("warning", "1 while that warning is shown.", ["warning"], warnings)


def _total(*counts: Mapping[str, int]) -> Counter[str]:
    total: Counter[str] = Counter()
    for each in counts:
        total.update(dict(each))
    return total


def _meter_metrics(meters: list[Meter]) -> Iterator[Metric]:
    readings = {(m.name,): m.readings for m in meters}
    yield _family(
        "meter_readings", "Its readings since start-up.", ["meter"], readings, is_counter=True
    )
    events = {(m.name,): m.info.state.seq if m.info.state else 0 for m in meters}
    yield _family("meter_events", "Its events, ever.", ["meter"], events, is_counter=True)
    for name, (description, read) in _PER_METER.items():
        yield _family(f"meter_{name}", description, ["meter"], {(m.name,): read(m) for m in meters})
    states = {(m.name, s): m.state == s for m in meters for s in get_args(State)}
    yield _family("meter_state", "1 for the current state.", ["meter", "state"], states)
    clocks = {(m.name, c): m.timing.clock.in_use == c for m in meters for c in get_args(InUse)}
    yield _family("meter_clock", "1 for the clock in use.", ["meter", "clock"], clocks)
    scores = {
        (meter.name, score): scores[score]
        for meter in meters
        if (scores := meter.info.scores)
        for score in ("event_f1", "nmi", "composite")
    }
    description = "Scores of tuned parameters on held-out labels."
    yield _family("meter_score", description, ["meter", "score"], scores)


def _energy_metrics(meters: list[Meter]) -> Iterator[Metric]:
    """The committed totals. One that fell after a crash would be taken for a new counter."""
    for index, (name, verb) in enumerate([("energy", "drawn"), ("export", "exported")]):
        joules = {(m.name,): m.committed_wh[index] * JOULES_PER_WH for m in meters}
        description = f"Energy that it has {verb}, ever. A kWh is 3.6 million joules."
        yield _family(f"meter_{name}_joules", description, ["meter"], joules, is_counter=True)


def _retained_metrics(meters: list[Meter]) -> Iterator[Metric]:
    for name, kind in KINDS.items():
        if kind.load_series:
            told = {(m.name,): fields for m in meters if (fields := m.committed_loads)}
            loads = {(*key, e["load"]): e for key, fields in told.items() for e in fields["loads"]}
            yield from _series(kind.load_series, ["meter", "load"], loads)
        else:
            told = {(m.name,): m.current(name) for m in meters} if kind.series else {}
        yield from _series(kind.series, ["meter"], told)


def _series(
    rows: tuple[MeterMetric, ...], labels: list[str], messages: Mapping[Any, Json]
) -> Iterator[Metric]:
    for row in rows:
        values = {key: row.read(fields) for key, fields in messages.items() if fields}
        yield _family(f"{labels[-1]}_{row.name}", row.description, labels, values, row.is_counter)


def _family(
    name: str,
    description: str,
    labels: list[str],
    values: Mapping[Any, float | None],
    is_counter: bool = False,
) -> Metric:
    of_type = CounterMetricFamily if is_counter else GaugeMetricFamily
    family = of_type(f"streamseg_{name}", description, labels=labels)
    for key, value in values.items():
        if value is not None:
            family.add_metric(key, value)
    return family
