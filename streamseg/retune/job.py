"""The child process. It takes an order as its one argument, and prints its answer."""

import math
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

import msgspec

from streamseg.retune.orders import Answer, RetuneOrder, WatchOrder
from streamseg.store.database import to_json
from streamseg.store.versions import Verdict

OUT_OF_MEMORY = (
    "the job ran out of memory: free about 300 MB, or delete some labelled windows of this meter"
)


def main() -> None:
    os.nice(19)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with suppress(OSError):  # if Linux must end a process for its memory, let it be this one
        Path("/proc/self/oom_score_adj").write_text("1000")
    order = msgspec.json.decode(sys.argv[1], type=RetuneOrder | WatchOrder)
    signal.alarm(math.ceil(order.time_limit_s) + 5)  # for when the daemon dies and cannot end us
    try:
        # Imported here, so that the daemon never loads numpy, and the child does at low priority.
        from streamseg.retune import work

        answer = work.retune(order) if isinstance(order, RetuneOrder) else work.watch(order)
    except MemoryError:
        answer = Answer(Verdict("failed", OUT_OF_MEMORY))
    print(to_json(answer))


if __name__ == "__main__":
    main()
