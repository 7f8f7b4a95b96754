"""Sets up logging, with a rate limit so that a flood of bad messages cannot fill the disk."""

import logging
import os
import time

_BURST = 10
_PERIOD_S = 60.0


class RateLimit(logging.Filter):
    """Passes a few lines a minute from each logging call, and says how many it dropped."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: dict[object, tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        now = time.monotonic()
        kind = (record.pathname, record.lineno)
        since, count = self._seen.get(kind, (now, 0))
        if now - since >= _PERIOD_S:
            if count > _BURST:
                record.msg = f"{record.msg} ({count - _BURST} like it were not logged)"
            since, count = now, 0
        self._seen[kind] = (since, count + 1)
        return count < _BURST


def set_up_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.addFilter(RateLimit())
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # journald adds its own
    logging.basicConfig(
        level=level.upper(), format=stamp + "%(levelname)s %(message)s", handlers=[handler]
    )
