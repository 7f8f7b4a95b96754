"""The options of the commands that score a file against labels."""

import argparse

from streamseg.cli.display import notice, report_drops
from streamseg.cli.file_options import add_file_options, open_labels, open_readings
from streamseg.cli.parser import bounded
from streamseg.core.errors import StreamsegError
from streamseg.tuning.alignment import review
from streamseg.tuning.changes import find_changes
from streamseg.tuning.scores import (
    DEFAULT_ALPHA,
    DEFAULT_TAU,
    Intervals,
    LabelledSeries,
    LabelledWindow,
    whole_window,
)
from streamseg.tuning.series import Series

SCORE_TITLES = {
    "event_f1": "event F1",
    "event_precision": "event precision",
    "event_recall": "event recall",
    "point_f1": "point F1",
    "nmi": "NMI",
    "composite": "composite",
    "composite_point": "composite, point",
}


def add_score_options(parser: argparse.ArgumentParser, *, align: bool) -> None:
    add_file_options(parser)
    add = parser.add_argument
    add("--labels", required=True, metavar="FILE", help="CSV of instants, or of start,end")
    add(
        "--tau",
        type=bounded(int, 0, 10**6),
        default=DEFAULT_TAU,
        metavar="READINGS",
        help="how far from its label a transition may begin (default: %(default)s)",
    )
    add(
        "--alpha",
        type=bounded(float, 0, 1),
        help=f"the weight of F1 against NMI in the composite (default: {DEFAULT_ALPHA})",
    )
    add(
        "--align",
        action=argparse.BooleanOptionalAction,
        default=align,
        help="move each label onto the change in power that it means, where it is seconds off "
        f"(default: {'yes' if align else 'no'})",
    )
    add("--json", action="store_true", help="print one JSON object")


def load_labelled(args: argparse.Namespace) -> LabelledSeries:
    labels_s = open_labels(args.labels, args)
    readings = open_readings(args)
    series = Series.from_readings(readings, readings.gap_after_s)
    report_drops(series.drops)
    window = whole_window(*series.span_s(), labels_s)
    report_outside(labels_s, window)
    return LabelledSeries.whole(series, _aligned(series, window) if args.align else window.labels_s)


def report_outside(labels_s: Intervals, window: LabelledWindow) -> None:
    if outside := len(labels_s) - len(window.labels_s):
        notice(
            f"{outside} of {len(labels_s)} labels lie outside the readings and were left out; "
            "if that is not meant, check the time zone (--zone)"
        )


def _aligned(series: Series, window: LabelledWindow) -> Intervals:
    (reviewed,) = review(find_changes(series.times_ms, series.powers_mw), [window])
    if problem := reviewed.problem:
        if problem.kind == "zone":
            raise StreamsegError(
                f"{problem.message}: name it with --zone, or take them as given with --no-align"
            )
        notice(problem.message)
        if problem.kind == "no_change":
            return window.labels_s
    if done := reviewed.describe():
        notice(done)
    if reviewed.aligned.labels_s != window.labels_s:
        notice("the scores are for the moved labels, as `evaluate --align` gives them")
    return reviewed.aligned.labels_s
