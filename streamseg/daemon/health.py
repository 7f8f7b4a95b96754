"""Whether the daemon is alive, and whether it is ready. The loop reports, and HTTP threads read."""

import time

# Every reason for not being ready. Each has a series in `streamseg_problem`.
PROBLEMS = (
    *("disconnected", "login_refused", "subscribing", "subscription_refused", "publish_refused"),
    *("evicted", "write_failed", "outbox_full", "stalled"),
)
# What was lost or left out, though events get through. Each has a series in `streamseg_warning`.
WARNINGS = ("session_lost", "broker_limited", "too_large")

_STALLED_S = 30.0


class Health:
    def __init__(self, problems: dict[str, str]) -> None:
        self.report(problems, {})

    def report(self, problems: dict[str, str], warnings: dict[str, str]) -> None:
        """The loop is turning. Each trouble has a name from the lists above, and a sentence."""
        self.problems = problems
        self.warnings = warnings
        self._reported_s = time.monotonic()

    @property
    def stalled_s(self) -> float:
        return time.monotonic() - self._reported_s

    def why_not_alive(self) -> list[str]:
        if (stalled_s := self.stalled_s) > _STALLED_S:
            return [f"the main loop has not turned for {stalled_s:.0f} s"]
        return []

    def why_not_ready(self) -> list[str]:
        return self.why_not_alive() + list(self.problems.values())
