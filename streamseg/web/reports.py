"""Reports: single HTML files that open with no internet, and the figures in them."""

from collections.abc import Sequence
from html import escape
from itertools import accumulate
from pathlib import Path

import numpy as np

from streamseg.core.events import Event
from streamseg.extras import missing_extra
from streamseg.traces.line import Extremes
from streamseg.tuning.search import Objective, Trial
from streamseg.tuning.series import Series, Spans

try:
    from plotly.graph_objects import Figure
except ModuleNotFoundError:
    raise missing_extra("reports need plotly", "ui") from None

# Safe for colour blindness.
_BLUE, _ORANGE, _GREEN, _PURPLE, _GREY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8a8f98"

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff;
       max-width: 75rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin-bottom: .3rem } h2 { font-size: 1.1rem; margin: 2rem 0 0 }
p { margin: .1rem 0; color: #4b535d }
"""

_MOST_POINTS = 60_000
_MOST_GAPS = 200  # plotly slows badly with many shapes

_CELLS = 28  # along each side of the heat map


def write_page(path: Path, title: str, lines: Sequence[str], figures: dict[str, Figure]) -> None:
    body = [f"<h1>{escape(title)}</h1>", *(f"<p>{escape(line)}</p>" for line in lines)]
    for i, (heading, figure) in enumerate(figures.items()):
        figure.update_layout(
            template="plotly_white",
            height=440,
            margin={"l": 60, "r": 10, "t": 50, "b": 50},
            legend={"orientation": "h", "y": 1.01, "yanchor": "bottom"},
        )
        drawn = figure.to_html(
            full_html=False, include_plotlyjs=i == 0, config={"displaylogo": False}
        )
        body.append(f"<h2>{escape(heading)}</h2>{drawn}")
    path.write_text(
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style>{''.join(body)}</html>",
        encoding="utf-8",
    )


def trace_figure(series: Series, events: Sequence[Event], labels: Spans | None) -> Figure:
    """The readings, with their events and labels drawn on them."""
    times_ms, powers_w = series.times_ms.astype(float), series.powers_mw / 1000
    breaks = [piece.start for piece in series.pieces[1:] if piece.after_gap]
    line_ms = np.insert(times_ms, breaks, times_ms[breaks])
    line_w = np.insert(powers_w, breaks, np.nan)
    points = Extremes(range(len(line_w)), _MOST_POINTS)
    points.add(np.column_stack([line_ms, line_w]))
    line_ms, line_w = points.finish().T
    figure = Figure()
    line = {"color": _GREY, "width": 1, "shape": "hv"}
    figure.add_scatter(x=line_ms, y=line_w, name="power", mode="lines", line=line)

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
        line={"color": _BLUE, "width": 2},
    )
    transitions = [event for event in events if event.type == "transition"]
    steps = [event for event in transitions if event.cause != "drift"]
    _mark(figure, steps, "transition", {"color": _ORANGE, "size": 6})
    if drifts := [event for event in transitions if event.cause == "drift"]:
        _mark(figure, drifts, "drift", {"color": _PURPLE, "size": 8, "symbol": "diamond-open"})
    if labels is not None:
        figure.add_scatter(
            x=times_ms.take(labels.start, mode="clip"),
            y=powers_w.take(labels.start, mode="clip"),
            name="label",
            mode="markers",
            marker={"color": _GREEN, "size": 12, "symbol": "circle-open"},
        )
    gaps = [span for span in spans if span[0].type == "gap"][:_MOST_GAPS]
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "line_width": 0, "opacity": 0.15}
    shapes = [band | {"x0": start, "x1": end, "fillcolor": _GREY} for _, start, end in gaps]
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


def heat_map(objective: Objective, trials: Sequence[Trial], chosen: Trial) -> Figure:
    """The composite over epsilon and delta, at the chosen `smooth`."""
    epsilon, delta = objective.space["epsilon"], objective.space["delta"]
    epsilons, deltas = epsilon.values(_CELLS), delta.values(_CELLS)
    smooth_s = chosen.params.smooth
    figure = Figure()
    figure.add_heatmap(
        x=epsilons,
        y=deltas,
        z=[[objective(e, d, smooth_s).scores.composite for e in epsilons] for d in deltas],
        colorscale="Viridis",
        colorbar_title="objective",
        hovertemplate="ε %{x} W, Δ %{y} W: %{z:.3f}<extra></extra>",
    )
    for name, shown, marker in [
        ("trials, at any smooth", trials, {"color": "white", "size": 6}),
        ("chosen", [chosen], {"color": _ORANGE, "size": 16, "symbol": "star"}),
    ]:
        figure.add_scatter(
            x=[trial.params.epsilon for trial in shown],
            y=[trial.params.delta for trial in shown],
            text=[f"smooth {t.params.smooth:g} s: {t.scores.composite:.3f}" for t in shown],
            name=name,
            mode="markers",
            marker=marker | {"line": {"color": "black", "width": 1}},
        )
    return figure.update_layout(
        xaxis={"title": "ε (W)", "type": "log" if epsilon.log else "linear"},
        yaxis={"title": "Δ (W)", "type": "log" if delta.log else "linear"},
    )


def convergence(trials: Sequence[Trial]) -> Figure:
    composites = [trial.scores.composite for trial in trials]
    figure = Figure()
    figure.add_scatter(x0=1, y=composites, name="trial", mode="markers", marker_color=_GREY)
    best = list(accumulate(composites, max))
    figure.add_scatter(
        x0=1, y=best, name="best so far", mode="lines", line={"color": _BLUE, "shape": "hv"}
    )
    return figure.update_layout(xaxis_title="trial", yaxis_title="the search's objective")


def pareto(trials: Sequence[Trial], front: Sequence[Trial]) -> Figure:
    figure = Figure()
    for name, shown, mode, colour in [
        ("trial", trials, "markers", _GREY),
        ("front", front, "lines+markers", _ORANGE),
    ]:
        figure.add_scatter(
            x=[trial.scores.event_f1 for trial in shown],
            y=[trial.scores.nmi for trial in shown],
            text=[trial.params.describe() for trial in shown],
            name=name,
            mode=mode,
            marker_color=colour,
        )
    return figure.update_layout(xaxis_title="event F1", yaxis_title="NMI")
