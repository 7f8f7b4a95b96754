"""What it costs when every plug of a fleet goes offline at once, as when its network fails."""

import time
from collections.abc import Iterable

from benchmarks.data import Inputs, print_table
from benchmarks.load import cpu_s, running_daemon
from tests.support.broker import Broker
from tests.support.daemon import Daemon
from tests.support.programs import wait_for

FLEETS = (1200, 12_000)

# The source, and each plug's topics for its power and its will.
LAYOUTS = {
    "a preset's wills": ('preset = "esphome"', "p{}/sensor/power/state", "p{}/status"),
    "`availability_topic`": (
        'topic = "plugs/+/+/power"\navailability_topic = "plugs/+/status"',
        "plugs/p{}/relay/power",
        "plugs/p{}/status",
    ),
}


def seconds_for(
    broker: Broker, daemon: Daemon, topics: Iterable[str], payload: str, event_type: str
) -> float:
    """The daemon's CPU time until a subscriber has heard one event for each topic."""
    peer, pid = broker.peer("streamseg/+/event"), daemon.process.pid
    before_s, wanted = cpu_s(pid), f'"type":"{event_type}","cause"'.encode()
    count = len([peer.client.publish(topic, payload, 1) for topic in topics])

    def has_heard_all() -> bool:
        time.sleep(0.2)
        return sum(wanted in message.payload for message in list(peer.messages)) >= count

    wait_for(has_heard_all, f"{count} events", 600)
    used_s = cpu_s(pid) - before_s
    peer.close()
    return used_s


def run(inputs: Inputs) -> None:
    rows = []
    for name, (source, power_topic, will_topic) in LAYOUTS.items():
        costs_s = []
        for plugs in FLEETS:
            with running_daemon(f"[[sources]]\n{source}") as (broker, daemon):
                seconds_for(broker, daemon, map(power_topic.format, range(plugs)), "60", "steady")
                wills = map(will_topic.format, range(plugs))
                costs_s.append(seconds_for(broker, daemon, wills, "offline", "gap"))
        ratio = costs_s[1] / costs_s[0]
        rows.append([name, *(f"{cost_s:.2f} s" for cost_s in costs_s), f"{ratio:.1f}"])
    print_table(["CPU time", *(f"{plugs:,} plugs" for plugs in FLEETS), "ratio"], rows)
