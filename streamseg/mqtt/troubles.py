"""What is wrong at the moment, for the log, /readyz, `status` and the metrics."""

import logging

log = logging.getLogger(__name__)


class Troubles:
    """Each has a short name and a sentence, and is logged once, however often it is reported.

    A problem keeps events from getting through, so the daemon is not ready. A warning says that
    something was lost or left out, while events do get through.
    """

    def __init__(self, **problems: str) -> None:
        self.problems = problems
        self.warnings: dict[str, str] = {}

    def report(self, name: str, text: str) -> None:
        if self.problems.get(name) != text:
            log.error("%s", text, stacklevel=2)  # the log's rate limit counts by the caller's line
        self.problems[name] = text

    def warn(self, name: str, text: str) -> None:
        if self.warnings.get(name) != text:
            log.warning("%s", text, stacklevel=2)
        self.warnings[name] = text

    def clear(self, *names: str) -> None:
        for name in names:
            self.problems.pop(name, None)
            self.warnings.pop(name, None)
