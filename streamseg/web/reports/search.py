"""How a search went."""

from collections.abc import Sequence
from itertools import accumulate

from plotly.graph_objects import Figure

from streamseg.tuning.search import Objective, Trial
from streamseg.web.reports.page import BLUE, GREY, ORANGE

_CELLS = 28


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
        ("chosen", [chosen], {"color": ORANGE, "size": 16, "symbol": "star"}),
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
    figure.add_scatter(x0=1, y=composites, name="trial", mode="markers", marker_color=GREY)
    best = list(accumulate(composites, max))
    figure.add_scatter(
        x0=1, y=best, name="best so far", mode="lines", line={"color": BLUE, "shape": "hv"}
    )
    return figure.update_layout(xaxis_title="trial", yaxis_title="the search's objective")


def pareto(trials: Sequence[Trial], front: Sequence[Trial]) -> Figure:
    figure = Figure()
    for name, shown, mode, colour in [
        ("trial", trials, "markers", GREY),
        ("front", front, "lines+markers", ORANGE),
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
