import argparse
from datetime import UTC, datetime

from streamseg.cli.file_options import add_file_options

T0 = 1768473000  # 2026-01-15T10:30:00Z


def parse(*arguments):
    parser = argparse.ArgumentParser()
    add_file_options(parser)
    return parser.parse_args(list(map(str, arguments)))


def rows(pattern, powers=("12.5", "1250.75", "0"), header=None):
    """Rows two seconds apart from T0. The pattern has epoch {t}, second {s}, power {p}, row {i}."""
    lines = [pattern.format(t=T0 + 2 * i, s=f"{2 * i:02}", p=p, i=i) for i, p in enumerate(powers)]
    return "\n".join([header, *lines] if header else lines) + "\n"


CLEAN = rows("{t},{p}", header="timestamp,power")
READINGS = [(T0, 12.5), (T0 + 2, 1250.75), (T0 + 4, 0)]


LOAD = [40] * 20 + [1840] * 20 + [40] * 20  # watts


def iso(time_s):
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def load_rows(row, header=None, step_s=10):
    """LOAD from T0 on, each reading written by `row(time_s, power_w)`."""
    lines = [row(T0 + step_s * i, power_w) for i, power_w in enumerate(LOAD)]
    return "\n".join([header, *lines] if header else lines) + "\n"


def load_readings(step_s=10):
    return [(T0 + step_s * i, power_w) for i, power_w in enumerate(LOAD)]
