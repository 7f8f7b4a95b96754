"""Timing on a machine that is never quite idle."""

import time
from collections.abc import Callable


def least_seconds(
    *jobs: Callable[[], object], clock: Callable[[], float] = time.process_time
) -> list[float]:
    """Each job's best of seven rounds; taking turns gives them the same weather."""
    least = [float("inf")] * len(jobs)
    for _ in range(7):
        for i, job in enumerate(jobs):
            started_s = clock()
            job()
            least[i] = min(least[i], clock() - started_s)
    return least
