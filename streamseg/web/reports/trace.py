"""A recording with its events and its labels drawn on it."""

from collections.abc import Sequence

import numpy as np
from plotly.graph_objects import Figure

from streamseg.core.events import Event
from streamseg.traces.downsample import extremes
from streamseg.tuning.series import Series, Spans
from streamseg.web.reports.page import BLUE, GREEN, GREY, ORANGE, PURPLE

_MOST_POINTS = 60_000
_MOST_GAPS = 200  # plotly slows badly with many shapes


def trace_figure(series: Series, events: Sequence[Event], labels: Spans | None) -> Figure:
    times_ms, powers_w = series.times_ms.astype(float), series.powers_mw / 1000
    breaks = [piece.start for piece in series.pieces[1:] if piece.after_gap]
    line_ms = np.insert(times_ms, breaks, times_ms[breaks])
    line_w = np.insert(powers_w, breaks, np.nan)
    kept = extremes(line_w, _MOST_POINTS)
    figure = Figure()
    line = {"color": GREY, "width": 1, "shape": "hv"}
    figure.add_scatter(x=line_ms[kept], y=line_w[kept], name="power", mode="lines", line=line)

    ends_s = [*(event.time_s for event in events[1:]), times_ms[-1] / 1000]
    spans = [(e, e.time_s * 1000, end_s * 1000) for e, end_s in zip(events, ends_s, strict=False)]
    # A level can drift, so a segment that has ended is drawn at its mean.
    levels_w = [e.previous and e.previous.mean_w for e in events[1:]]
    levels_w += [e.power_w for e in events[-1:]]
    steady = [(*s, w) for s, w in zip(spans, levels_w, strict=True) if s[0].type == "steady"]
    figure.add_scatter(
        x=[x for _, start_ms, end_ms, _ in steady for x in (start_ms, end_ms, None)],
        y=[y for *_, level_w in steady for y in (level_w, level_w, None)],
        name="steady level",
        mode="lines",
        line={"color": BLUE, "width": 2},
    )
    transitions = [event for event in events if event.type == "transition"]
    steps = [event for event in transitions if event.cause != "drift"]
    _mark(figure, steps, "transition", {"color": ORANGE, "size": 6})
    if drifts := [event for event in transitions if event.cause == "drift"]:
        _mark(figure, drifts, "drift", {"color": PURPLE, "size": 8, "symbol": "diamond-open"})
    if labels is not None:
        figure.add_scatter(
            x=times_ms.take(labels.start, mode="clip"),
            y=powers_w.take(labels.start, mode="clip"),
            name="label",
            mode="markers",
            marker={"color": GREEN, "size": 12, "symbol": "circle-open"},
        )
    gaps = [span for span in spans if span[0].type == "gap"][:_MOST_GAPS]
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "line_width": 0, "opacity": 0.15}
    shapes = [band | {"x0": start, "x1": end, "fillcolor": GREY} for _, start, end in gaps]
    return figure.update_layout(
        shapes=shapes, xaxis={"type": "date", "title": "time (UTC)"}, yaxis_title="W"
    )


def _mark(figure: Figure, events: Sequence[Event], name: str, marker: dict[str, object]) -> None:
    figure.add_scatter(
        x=[event.time_s * 1000 for event in events],
        y=[event.power_w for event in events],
        text=[f"{event.step_w:+,.1f} W" for event in events],
        name=name,
        mode="markers",
        marker=marker,
    )
