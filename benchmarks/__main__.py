"""Run the benchmarks, and print their results as Markdown tables."""

import argparse
import importlib
import os
import platform
from pathlib import Path

from benchmarks.data import load_sets

PARTS = ("accuracy", "peers", "paper", "retuning", "engine", "tuning", "daemon", "capacity", "disk")

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("--data", type=Path, help="a folder of labelled sets (default: the simulator)")
parser.add_argument("--set", help="the set for the parts that use one (default: the first)")
parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
parser.add_argument("--draws", type=int, help="windows for each set and size in `retuning`")
args = parser.parse_args()

sets = load_sets(args.data)
if not sets or (args.set and args.set not in sets):
    parser.error(f"found these sets, each a folder with train.csv.gz: {', '.join(sets) or 'none'}")
chosen = sets[args.set or next(iter(sets))]
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for part in args.only:
    module = importlib.import_module(f"benchmarks.{part}")
    print(f"\n## {part}: {module.__doc__.splitlines()[0]}\n", flush=True)
    options = {"draws": args.draws} if args.draws and part == "retuning" else {}
    module.run(sets, chosen, **options)
