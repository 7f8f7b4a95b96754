import argparse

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
