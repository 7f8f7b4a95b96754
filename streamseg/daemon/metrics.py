"""The Prometheus metrics, read from the daemon's own numbers at each scrape."""

from collections.abc import Callable, Iterator, Mapping
from importlib.metadata import version
from itertools import islice
from typing import Any, NamedTuple, get_args

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from streamseg.core.events import State
from streamseg.daemon.meter import Meter
from streamseg.daemon.settings import MetricsSettings
from streamseg.daemon.stats import Stats

PROBLEMS = (
    *("disconnected", "login_refused", "subscribing", "subscription_refused", "publish_refused"),
    *("evicted", "write_failed", "outbox_full"),
)


class Snapshot(NamedTuple):
    connected: bool
    problems: dict[str, str]
    queue_depth: int
    outbox_depth: int
    max_outbox: int
    database_bytes: int
    listened_s: float
    stalled_s: float
    meters: list[Meter]


_PER_METER: dict[str, tuple[str, Callable[[Meter], float | None]]] = {
    "level_watts": ("Level of the current state.", lambda m: (m.record.state or {}).get("power_w")),
    "last_seen_timestamp_seconds": ("When the last reading arrived.", lambda m: m.arrived_s),
    "epsilon_watts": ("Current epsilon.", lambda m: m.segmenter.effective_params.epsilon),
    "delta_watts": ("Current delta.", lambda m: m.segmenter.effective_params.delta),
    "smooth_seconds": ("Current look-ahead.", lambda m: m.segmenter.params.smooth),
    "params_version": ("Version of the current parameters.", lambda m: m.version),
}


class DaemonCollector(Collector):
    def __init__(
        self, settings: MetricsSettings, stats: Stats, snapshot: Callable[[], Snapshot]
    ) -> None:
        self._settings = settings
        self._stats = stats
        self._snapshot = snapshot
        self._version = version("streamseg")

    def collect(self) -> Iterator[Metric]:
        stats, now = self._stats, self._snapshot()
        for name, description, count in [
            ("messages", "MQTT messages received.", stats.messages),
            ("readings", "Readings given to an engine.", stats.readings),
            ("distrusted_times", "Readings whose device clock was stuck.", stats.distrusted_times),
            ("mqtt_connections", "Connections that the broker accepted.", stats.connections),
            ("write_errors", "Commits that failed.", stats.write_errors),
        ]:
            yield CounterMetricFamily(f"streamseg_{name}", description, count)
        for name, description, label, counts in [
            ("dropped", "Messages and readings refused.", "reason", stats.drops),
            ("ignored", "Well-formed messages with no reading.", "reason", stats.ignored),
            ("events", "Events decided.", "type", stats.events),
            ("mqtt_refusals", "Refusals by the broker.", "action", stats.refusals),
            ("commands", "Commands received.", "outcome", stats.commands),
            ("reloads", "Reloads of the settings.", "outcome", stats.reloads),
            ("retune_runs", "Retune jobs.", "outcome", stats.retunes),
        ]:
            family = CounterMetricFamily(f"streamseg_{name}", description, labels=[label])
            for key, count in dict(counts).items():
                family.add_metric([key], count)
            yield family

        fresh = (m for m in now.meters if now.listened_s - m.heard_s < self._settings.expire_after)
        shown = list(islice(fresh, self._settings.max_meters))
        for name, description, value in [
            ("mqtt_connected", "Whether the broker is connected.", now.connected),
            ("loop_stalled_seconds", "Time since the main loop last turned.", now.stalled_s),
            ("queue_depth", "Messages waiting for a commit.", now.queue_depth),
            ("outbox_depth", "Events that the broker has not yet taken.", now.outbox_depth),
            ("outbox_limit", "The depth at which readings are refused.", now.max_outbox),
            ("database_bytes", "Size of the state database.", now.database_bytes),
            ("meters", "Meters known.", len(now.meters)),
            (
                "meters_without_series",
                "Meters past the cap, or expired.",
                len(now.meters) - len(shown),
            ),
            (
                "retune_last_success_timestamp_seconds",
                "When a retune job last ran to its end; 0 if none has since the start.",
                stats.last_retune_success_s,
            ),
        ]:
            yield GaugeMetricFamily(f"streamseg_{name}", description, value)
        yield _gauge("build_info", "The version.", ["version"], {(self._version,): 1})
        problems = {(name,): name in now.problems for name in PROBLEMS}
        yield _gauge("problem", "Why the daemon is not ready.", ["problem"], problems)
        for histogram in (stats.latency, stats.commit_duration, stats.retune_duration):
            yield from histogram.collect()
        yield from _meter_metrics(shown)


def _meter_metrics(meters: list[Meter]) -> Iterator[Metric]:
    readings = CounterMetricFamily("streamseg_meter_readings", "Its readings.", labels=["meter"])
    events = CounterMetricFamily("streamseg_meter_events", "Its events, ever.", labels=["meter"])
    for meter in meters:
        readings.add_metric([meter.name], meter.readings)
        events.add_metric([meter.name], (meter.record.state or {}).get("seq", 0))
    yield from (readings, events)
    for name, (description, read) in _PER_METER.items():
        yield _gauge(f"meter_{name}", description, ["meter"], {(m.name,): read(m) for m in meters})
    states = {(m.name, s): m.segmenter.state == s for m in meters for s in get_args(State)}
    yield _gauge("meter_state", "1 for the current state.", ["meter", "state"], states)
    scores = {
        (meter.name, score): scores[score]
        for meter in meters
        if (scores := meter.record.scores)
        for score in ("event_f1", "nmi", "composite")
    }
    description = "Scores of tuned parameters on held-out labels."
    yield _gauge("meter_score", description, ["meter", "score"], scores)


def _gauge(
    name: str, description: str, labels: list[str], values: Mapping[Any, float | None]
) -> Metric:
    family = GaugeMetricFamily(f"streamseg_{name}", description, labels=labels)
    for key, value in values.items():
        if value is not None:
            family.add_metric(key, value)
    return family
