"""`segment --plot` and `tune --report`. Imported only for those, as plotly is an extra."""

import argparse
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from streamseg.core.events import Event
from streamseg.core.params import Params
from streamseg.tuning.scores import Evaluation, Intervals, LabelledSeries
from streamseg.tuning.search import Objective, Trial, pareto_front
from streamseg.tuning.series import Series
from streamseg.web.reports import convergence, heat_map, pareto, trace_figure, write_page


def write_plot(
    args: argparse.Namespace,
    series: Series,
    events: Sequence[Event],
    params: Params,
    labels_s: Intervals | None,
) -> None:
    causes = Counter(event.cause for event in events if event.type == "transition")
    drifts = f" and {causes['drift']:,} drifts" if causes["drift"] else ""
    lines = [
        f"{len(series):,} readings, {causes['step']:,} transitions{drifts}. {params.describe()}."
    ]
    data = None if labels_s is None else LabelledSeries.whole(series, labels_s)
    if data:
        lines.append(_summary(data.scorer().score(series.transitions(events))))
    figure = trace_figure(series, events, data.labels if data else None)
    write_page(args.plot, Path(args.file).name, lines, {"Power and events": figure})


def write_report(
    args: argparse.Namespace,
    data: LabelledSeries,
    objective: Objective,
    trials: Sequence[Trial],
    before: Trial,
    after: Trial,
) -> None:
    lines = [
        f"Before: {before.params.describe()}. {_summary(before.scores)}",
        f"After: {after.params.describe()}. {_summary(after.scores)}",
        f"{len(trials)} trials by {args.method}, seed {args.seed}; scored on the data tuned on.",
    ]
    events, _ = data.series.run_live(after.params)
    figures = {
        "Tuned events against the labels": trace_figure(data.series, events, data.labels),
        f"Score over ε and Δ, at smooth {after.params.smooth:g} s": heat_map(
            objective, trials, after
        ),
        "Convergence": convergence(trials),
    }
    if args.pareto:
        figures["Pareto front"] = pareto(trials, pareto_front(trials))
    write_page(args.report, f"Tuning on {Path(args.file).name}", lines, figures)


def _summary(scores: Evaluation) -> str:
    return (
        f"Event F1 {scores.event_f1:.3f}, NMI {scores.nmi:.3f}, composite {scores.composite:.3f}; "
        f"{scores.matched} of {scores.labels} labels matched."
    )
