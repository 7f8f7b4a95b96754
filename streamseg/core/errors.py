"""Errors that the user can mend, kept apart from our own bugs, and help in wording them."""

from collections.abc import Iterable
from difflib import get_close_matches


class StreamsegError(Exception):
    """The message names the cause and, where there is one, the remedy."""


def quote(text: object, limit: int = 60) -> str:
    """Foreign text made fit for a one-line message."""
    shown = repr(text)
    return shown if len(shown) <= limit else shown[: limit - 1] + "…"


_MOST_NAME_CHARACTERS = 40


def check_name(name: str, what: str = "a name") -> str:
    """A name that a user has typed, without the spaces around it."""
    if not (0 < len(name := name.strip()) <= _MOST_NAME_CHARACTERS and name.isprintable()):
        raise StreamsegError(
            f"{what} must have 1 to {_MOST_NAME_CHARACTERS} printable characters, not {quote(name)}"
        )
    return name


_LEAST_LIKENESS = 0.65
_LEAST_PART = 3  # characters; fewer are part of too many names


def closest(typed: str, names: Iterable[str]) -> str | None:
    """A name that is spelled nearly alike, or else one that is longer or shorter."""
    typed = typed.lower()
    by_lower = {name.lower(): name for name in names}
    alike = get_close_matches(typed, by_lower, 1, _LEAST_LIKENESS)
    if not alike and len(typed) >= _LEAST_PART:
        alike = sorted(
            (name for name in by_lower if typed in name or typed.startswith(name)), key=len
        )
    return by_lower[alike[0]] if alike else None


def did_you_mean(typed: str, names: Iterable[str], otherwise: str = "") -> str:
    """The end of a message, after a semicolon; empty if there is nothing to say."""
    name = closest(typed, names)
    advice = otherwise if name is None else f"did you mean {name}?"
    return advice and f"; {advice}"
