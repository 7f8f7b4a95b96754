"""The daemon's retuning child. It only reads the state, and prints its verdict as JSON."""

import json
import math
import os
import signal
import sys
from pathlib import Path
from typing import Any


def run(request: dict[str, Any]) -> dict[str, Any]:
    # Imported here, so that the slow imports run at low priority.
    from streamseg.core.params import Params
    from streamseg.store import windows
    from streamseg.store.database import Database
    from streamseg.tuning.labelled import Labelled
    from streamseg.tuning.promotion import retune
    from streamseg.tuning.series import Series

    with Database.read(Path(request["state_dir"])) as database:
        parts = windows.without_overlaps(windows.read_all(database, request["meter_id"]))
        readings = windows.read_readings(database, request["meter_id"], parts)
        series = Series.from_readings(readings, request["gap_after_s"])
    labels = series.spans([label for part in parts for label in part.labels])
    scored = series.spans([(part.start_s, part.end_s + 0.001) for part in parts])
    data = Labelled(series, labels, scored)
    return retune(data, Params(**request["current"]), request["trials"], request["max_delay"])


if __name__ == "__main__":
    os.nice(19)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    job = json.loads(sys.argv[1])
    signal.alarm(math.ceil(job["time_limit"]) + 5)  # for when the daemon dies and cannot end us
    print(json.dumps(run(job)))
