"""Argument types that several commands use."""

import argparse
from collections.abc import Callable


def bounded(kind: Callable[[str], float], least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= (value := kind(text)) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least} to {most}, not {text}")
        return value

    return number


stored_number = bounded(int, 0, 2**63 - 1)  # an id or a version: the database holds none larger
