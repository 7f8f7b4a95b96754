"""Run the benchmarks, and print their results as Markdown tables."""

import argparse
import os
import platform
import shutil
import time
from pathlib import Path

from benchmarks.data import Inputs
from benchmarks.parts import PARTS, WITH_BROKER, run_parts


def parse_arguments() -> tuple[list[str], Inputs]:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, help="a folder of labelled sets (default: the simulator)")
    add("--recordings", type=Path, help="a folder of NAME.csv.gz (default: the simulator)")
    add("--set", help="the set for the parts that use one (default: the first)")
    add("--only", nargs="+", choices=PARTS, default=PARTS)
    add("--draws", type=int, help="windows for each set and size in `retuning`")
    add("--meters", type=int, help="the size of the fleet in `capacity`")
    add("--machines", type=Path, nargs="+", default=(), help="the NAME.cycles.csv for `cycles`")
    add("--homes", type=Path, nargs="+", default=(), help="folders of homes for `loads`")
    args = parser.parse_args()
    inputs = Inputs(
        args.data, args.recordings, args.set, args.draws, args.meters, args.machines, args.homes
    )
    names = inputs.set_names
    if not names or (args.set and args.set not in names):
        found = ", ".join(names) or "none"
        parser.error(f"found these sets, each a folder with train.csv.gz: {found}")
    if args.recordings and not any(args.recordings.glob("*.csv.gz")):
        parser.error(f"found no NAME.csv.gz in {args.recordings}")
    path = os.environ["PATH"] + os.pathsep + "/usr/sbin"
    if WITH_BROKER & {*args.only} and not shutil.which("mosquitto", path=path):
        others = " ".join(part for part in PARTS if part not in WITH_BROKER)
        parser.error(f"install mosquitto, or run the parts that need none: --only {others}")
    return args.only, inputs


parts, inputs = parse_arguments()
started_s = time.monotonic()
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
errors = run_parts(parts, inputs)
print(f"\nAll of it took {(time.monotonic() - started_s) / 60:.0f} minutes.", flush=True)
if errors:
    raise BaseExceptionGroup("some parts failed", errors)
