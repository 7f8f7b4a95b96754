"""A retune job: the child process, its input and its result.

The input is the process's one argument, and the result is the last line that it prints. Both are
JSON. The daemon imports this module, so all that needs numpy is in work.py.
"""

import math
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct

from streamseg.core.params import Params
from streamseg.store.database import to_json
from streamseg.store.versions import RollbackCause, StoredExpectation, Verdict
from streamseg.store.windows import Interval

OUT_OF_MEMORY = (
    "the job ran out of memory: free about 300 MB, or delete some labelled windows of this meter"
)


class JobInput(Struct, frozen=True, tag=True):
    state_dir: str
    meter_id: int
    current: Params  # as they were given, before calibration
    gap_after_s: float | None
    last_time_s: float | None
    time_limit_s: float


class RetuneInput(JobInput, frozen=True):
    trials: int
    max_delay: int


class WatchInput(JobInput, frozen=True):
    """For a check of how promoted parameters have behaved."""

    since_s: float
    expectation: StoredExpectation


class JobResult(Struct, frozen=True):
    verdict: Verdict
    # With a promotion: the windows that it rests on, and what to watch it by.
    windows: tuple[Interval, ...] = ()
    expectation: StoredExpectation | None = None
    cause: RollbackCause | None = None  # with the verdict of a watch that found trouble


def main() -> None:
    os.nice(19)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with suppress(OSError):  # if Linux must end a process for its memory, let it be this one
        Path("/proc/self/oom_score_adj").write_text("1000")
    job = msgspec.json.decode(sys.argv[1], type=RetuneInput | WatchInput)
    signal.alarm(math.ceil(job.time_limit_s) + 5)  # for when the daemon dies and cannot end us
    try:
        # Imported here, so that the daemon never loads numpy, and the child does at low priority.
        from streamseg.retune import work

        result = work.retune(job) if isinstance(job, RetuneInput) else work.watch(job)
    except MemoryError:
        result = JobResult(Verdict("failed", OUT_OF_MEMORY))
    print(to_json(result))


if __name__ == "__main__":
    main()
