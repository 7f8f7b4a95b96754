"""The parts of the benchmarks, and the order in which they run. Each is a module with a `run`."""

import importlib
import io
import os
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout

from benchmarks.data import Inputs

# A busy machine changes no result of these, so they all run at once. Those that count give way to
# those that keep a daemon fed in real time.
COUNTING = ("accuracy", "peers", "truth", "cycles", "loads", "retuning", "paper")
REAL_TIME = ("memory", "washers", "disk")
# These have the machine to themselves, one after the other.
TIMED = ("engine", "tuning", "reading", "daemon", "capacity", "offline", "home")
PARTS = (*COUNTING, *REAL_TIME, *TIMED)
WITH_BROKER = {*REAL_TIME, "daemon", "capacity", "offline", "home"}


def run_parts(parts: list[str], inputs: Inputs) -> list[BaseException]:
    """Gives the errors of those that failed, so that one does not cost the others' results."""
    errors = []
    with ProcessPoolExecutor(len(PARTS), max_tasks_per_child=1) as pool:
        for report in [pool.submit(_report, part, inputs) for part in parts if part not in TIMED]:
            if error := report.exception():
                errors.append(error)
            else:
                print(report.result(), end="", flush=True)
    for part in (part for part in parts if part in TIMED):
        try:
            _run(part, inputs)
        except Exception as error:
            errors.append(error)
    return errors


def _run(part: str, inputs: Inputs) -> None:
    module, started_s = importlib.import_module(f"benchmarks.{part}"), time.monotonic()
    print(f"\n## {part}: {module.__doc__.splitlines()[0]}\n", flush=True)
    module.run(inputs)
    print(f"\n({time.monotonic() - started_s:.0f} s)", flush=True)


def _report(part: str, inputs: Inputs) -> str:
    """Runs in a process of its own."""
    if part in COUNTING:
        os.nice(19)
    with redirect_stdout(io.StringIO()) as report:
        _run(part, inputs)
    return report.getvalue()
