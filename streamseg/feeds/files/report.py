"""What the user must hear about a file: assumptions, skipped rows and refusals."""

from collections import Counter
from collections.abc import Callable

from streamseg.core.errors import StreamsegError, quote

_LINES_SHOWN = 3


class BadCell(Exception):
    """Spoils one row only."""

    def __init__(self, reason: str, text: str) -> None:
        self.reason = reason  # what the row has, as in "no power"
        self.text = text


class Report:
    def __init__(self, name: str, say: Callable[[str], None]) -> None:
        self._name = name
        self._say = say
        self._said: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, list[str]] = {}

    def error(self, cause: str, line: int | None = None) -> StreamsegError:
        place = f", line {line}" if line else ""
        return StreamsegError(f"{self._name}{place}: {cause}")

    def note(self, assumption: str) -> None:
        if assumption not in self._said:
            self._said.add(assumption)
            self._say(f"{self._name}: {assumption}")

    def skip(self, reason: str, line: int, value: str = "") -> None:
        self._counts[reason] += 1
        examples = self._examples.setdefault(reason, [])
        if len(examples) < _LINES_SHOWN:
            examples.append(f"{line} {quote(value, 40)}" if value else str(line))

    def skipped(self, *reasons: str) -> int:
        return sum(self._counts[reason] for reason in reasons)

    def note_skipped(self) -> None:
        for sentence in self.summary():
            self.note(sentence)

    def summary(self) -> list[str]:
        return [
            f"skipped {count} row{'s' * (count > 1)} with {reason} (line{'s' * (count > 1)}"
            f" {', '.join(self._examples[reason])}{', ...' * (count > _LINES_SHOWN)})"
            for reason, count in self._counts.most_common()
        ]
