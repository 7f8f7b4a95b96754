"""The options of the commands that score a file against labels."""

import argparse
import sys

from streamseg.cli.arguments import bounded
from streamseg.cli.display import report_drops
from streamseg.cli.file_options import add_file_options, open_labels, open_readings
from streamseg.tuning.labelled import Labelled
from streamseg.tuning.scores import DEFAULT_TAU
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


def add_score_options(parser: argparse.ArgumentParser, alpha_default: str) -> None:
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
        help=f"the weight of F1 against NMI in the composite (default: {alpha_default})",
    )
    add("--json", action="store_true", help="print one JSON object")


def load_labelled(args: argparse.Namespace) -> Labelled:
    labels_s = open_labels(args.labels, args)
    readings = open_readings(args)
    series = Series.from_readings(readings, readings.gap_after_s)
    report_drops(series.drops)
    data = Labelled.whole(series, labels_s)
    if outside := len(labels_s) - len(data.labels.start):
        print(
            f"streamseg: {outside} of {len(labels_s)} labels lie outside the readings and were "
            "left out; if that is not meant, check the time zone (--zone)",
            file=sys.stderr,
        )
    return data
