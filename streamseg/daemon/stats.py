"""What the main loop counts. Plain numbers, as a metric's lock would cost more than a reading."""

from collections import Counter
from dataclasses import dataclass, field

from prometheus_client import Histogram


def _histogram(name: str, description: str, buckets: list[float]) -> Histogram:
    return Histogram(f"streamseg_{name}_seconds", description, buckets=buckets, registry=None)


def _zeros(*keys: str) -> Counter[str]:
    """A series that starts at 0 shows its first increase."""
    return Counter(dict.fromkeys(keys, 0))


_QUICK_S = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30]


@dataclass
class Stats:
    messages: int = 0
    readings: int = 0
    distrusted_times: int = 0
    connections: int = 0
    write_errors: int = 0
    last_retune_success_s: float = 0.0
    drops: Counter[str] = field(default_factory=lambda: _zeros("repeated", "backward", "wild"))
    ignored: Counter[str] = field(default_factory=Counter)
    events: Counter[str] = field(default_factory=lambda: _zeros("steady", "transition", "gap"))
    refusals: Counter[str] = field(default_factory=lambda: _zeros("login", "subscribe", "publish"))
    commands: Counter[str] = field(default_factory=lambda: _zeros("accepted", "refused"))
    reloads: Counter[str] = field(default_factory=lambda: _zeros("applied", "refused"))
    retunes: Counter[str] = field(
        default_factory=lambda: _zeros(
            "promoted", "kept", "too_few_labels", "superseded", "failed", "timeout"
        )
    )
    latency: Histogram = field(
        default_factory=lambda: _histogram(
            "event_latency", "From deciding an event to the broker taking it.", _QUICK_S
        )
    )
    commit_duration: Histogram = field(
        default_factory=lambda: _histogram("commit_duration", "Time taken by a commit.", _QUICK_S)
    )
    retune_duration: Histogram = field(
        default_factory=lambda: _histogram(
            "retune_duration", "Time taken by a retune job.", [1, 2, 5, 15, 60, 300]
        )
    )
