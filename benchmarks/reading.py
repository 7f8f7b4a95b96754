"""A large clean file through `streamseg segment`, beside Python's own csv module."""

import subprocess
import sys
import tempfile
from itertools import cycle, islice
from pathlib import Path

from benchmarks.data import Inputs, print_table
from tests.support.programs import ROOT

ROWS = 3_500_000
_ROUNDS = 2

# Each runs in a new process, whose arguments are `segment` and the file.
PROGRAMS = {
    "csv module, with float()": """
import csv
rows = csv.reader(open(sys.argv[2]))
next(rows)
for time_s, power_w in rows:
    float(time_s), float(power_w)
""",
    "streamseg, reading only": """
import argparse
from streamseg.cli.file_options import add_file_options, open_readings
add_file_options(parser := argparse.ArgumentParser())
for _ in open_readings(parser.parse_args(sys.argv[2:])):
    pass
""",
    "`streamseg segment`": "from streamseg.cli.main import main; main()",
}

# It measures itself, since the peak that its parent is told includes the parent's own memory.
_REPORT_AT_EXIT = """
import atexit, sys, time
peak_kib = lambda: open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
atexit.register(lambda: print(time.process_time(), peak_kib(), file=sys.stderr))
"""


def measure(program: str, path: Path) -> tuple[float, float]:
    """CPU seconds and peak resident MiB."""
    command = [sys.executable, "-c", _REPORT_AT_EXIT + program, "segment", path]
    done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True)
    used_s, peak_kib = map(float, done.stderr.split()[-2:])
    return used_s, peak_kib / 1024


def run(inputs: Inputs) -> None:
    powers_w = (inputs.chosen.train.series.powers_mw / 1000).tolist()
    with tempfile.TemporaryDirectory(dir=ROOT, prefix=".bench-") as folder:
        path = Path(folder, "large.csv")
        with path.open("w") as file:
            file.write("timestamp,power\n")
            rows = enumerate(islice(cycle(powers_w), ROWS))
            file.writelines(f"{1_700_000_000 + 2 * i},{power_w}\n" for i, power_w in rows)
        rounds = [[measure(each, path) for each in PROGRAMS.values()] for _ in range(_ROUNDS)]
    best = [min(results) for results in zip(*rounds, strict=True)]
    print_table(
        [f"{inputs.chosen.name}, {ROWS:,} rows", "CPU seconds", "ratio", "peak resident MiB"],
        (
            [name, f"{used_s:.1f}", f"{used_s / best[0][0]:.1f}", f"{peak_mib:.0f}"]
            for name, (used_s, peak_mib) in zip(PROGRAMS, best, strict=True)
        ),
    )
