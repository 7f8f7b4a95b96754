"""Readings a second, one at a time with default settings, beside river's PageHinkley."""

from river.drift import PageHinkley

from benchmarks.data import Inputs, LabelledSet, print_table
from benchmarks.timing import least_seconds
from streamseg import Segmenter


def compare(labelled: LabelledSet) -> list[str]:
    readings = [reading for reading in labelled.train.series.readings() if reading[1] is not None]

    def ours() -> None:
        update = Segmenter().update
        for time_s, power_w in readings:
            update(time_s, power_w)

    def theirs() -> None:
        update = PageHinkley().update
        for _, power_w in readings:
            update(power_w)

    ours_s, theirs_s = least_seconds(ours, theirs)
    rates = (f"{len(readings) / seconds:,.0f}" for seconds in (ours_s, theirs_s))
    return [labelled.name, *rates, f"{theirs_s / ours_s:.2f}"]


def run(inputs: Inputs) -> None:
    print_table(["set", "streamseg", "PageHinkley", "ratio"], map(compare, inputs.sets.values()))
