"""Bytes that the daemon writes for 10 meters, in real time."""

from benchmarks.data import LabelledSet, Sets, print_table
from benchmarks.load import Fleet, process_figure, running_daemon

LIVE_S = 620  # two rounds of saving every meter


def run(_: Sets, __: LabelledSet) -> None:
    with running_daemon() as (broker, daemon):

        def totals() -> tuple[float, float]:
            written = process_figure(daemon.process.pid, "io", "write_bytes")
            return written / 1e6, daemon.metric("events_total")

        fleet = Fleet(broker.port, 10)
        fleet.live(40)
        before = totals()
        fleet.live(LIVE_S)
        daily = [(b - a) * 86_400 / LIVE_S for a, b in zip(before, totals(), strict=True)]
    print_table(["MB a day", "events a day"], [[f"{figure:,.0f}" for figure in daily]])
