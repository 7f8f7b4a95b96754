"""Bytes that the daemon writes for 10 meters, in real time."""

from benchmarks.data import Inputs, print_table
from benchmarks.load import TWO_SAVES_S, Fleet, process_figure, running_daemon


def run(_: Inputs) -> None:
    with running_daemon() as (broker, daemon):

        def totals() -> tuple[float, float]:
            written = process_figure(daemon.process.pid, "io", "write_bytes")
            return written / 1e6, daemon.metric("events_total")

        fleet = Fleet(broker.port, 10)
        fleet.live(40)
        before = totals()
        fleet.live(TWO_SAVES_S)
        daily = [(b - a) * 86_400 / TWO_SAVES_S for a, b in zip(before, totals(), strict=True)]
    print_table(["MB a day", "events a day"], [[f"{figure:,.0f}" for figure in daily]])
