"""The child process of a retune. It only reads the state, and prints its verdict as JSON."""

import json
import math
import os
import signal
import sys
from pathlib import Path

import msgspec

from streamseg.core.params import Params
from streamseg.store import windows
from streamseg.store.database import Database
from streamseg.store.records import Verdict, from_json, to_json


class Order(msgspec.Struct, frozen=True):
    """What the daemon asks of the child, which gets it as its one argument."""

    state_dir: str
    meter_id: int
    current: Params
    gap_after_s: float | None
    trials: int
    max_delay: int
    time_limit_s: float


def run(order: Order) -> Verdict:
    # Imported here, so that the daemon never loads them, and the child does at low priority.
    from streamseg.tuning.labelled import Labelled
    from streamseg.tuning.promotion import retune
    from streamseg.tuning.series import Series

    with Database.read(Path(order.state_dir)) as database:
        parts = windows.without_overlaps(windows.read_all(database, order.meter_id))
        readings = windows.read_readings(database, order.meter_id, parts)
        series = Series.from_readings(readings, order.gap_after_s)
    labels = series.spans([label for part in parts for label in part.labels])
    scored = series.spans([(part.start_s, part.end_s + 0.001) for part in parts])
    data = Labelled(series, labels, scored)
    return from_json(
        json.dumps(retune(data, order.current, order.trials, order.max_delay)), Verdict
    )


def main() -> None:
    os.nice(19)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    order = from_json(sys.argv[1], Order)
    signal.alarm(math.ceil(order.time_limit_s) + 5)  # for when the daemon dies and cannot end us
    print(to_json(run(order)))


if __name__ == "__main__":
    main()
