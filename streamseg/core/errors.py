"""Errors that the user can mend, kept apart from our own bugs."""


class StreamsegError(Exception):
    """The message names the cause and, where there is one, the remedy."""


def quote(text: object, limit: int = 60) -> str:
    """Foreign text made fit for a one-line message."""
    shown = repr(text)
    return shown if len(shown) <= limit else shown[: limit - 1] + "…"
