"""Why a message, or a part of one, gives no reading. `reason` becomes a metric label."""


class NoReading(Exception):
    """Nothing is wrong. The detail completes "412 messages, ..."."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail


class BadValue(NoReading):
    """There should have been one. The detail is the cause."""
