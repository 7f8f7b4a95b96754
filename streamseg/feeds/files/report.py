"""What the user must hear about a file: assumptions, skipped rows and refusals."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from streamseg.core.errors import StreamsegError, quote

FEW_ROWS = 5  # so many may be titles and totals, however short the file is
_LARGE_SHARE = 0.2
_LINES_SHOWN = 3
_LIST_CHARACTERS = 300


def listed(texts: Iterable[str], count: int) -> str:
    """The first few of `count` texts, so that no message grows with the file."""
    shown: list[str] = []
    for text in texts:
        if shown and len(", ".join([*shown, text])) > _LIST_CHARACTERS:
            return f"{', '.join(shown)} and {count - len(shown):,} more"
        shown.append(text)
    return ", ".join(shown)


class BadCell(Exception):
    """A cell that cannot be read, for which its row is skipped."""

    def __init__(self, reason: str, text: str) -> None:
        self.reason = reason  # what the row has, as in "no power"
        self.text = text


class Report:
    """Passes each note about one file to `say` once, counts skipped rows, and words errors."""

    def __init__(self, name: str, say: Callable[[str], None]) -> None:
        self._name = name
        self._format = ""
        self._say = say
        self._said: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, list[str]] = {}

    def error(self, cause: str, line: int | None = None) -> StreamsegError:
        place = f", line {line}" if line else ""
        return StreamsegError(f"{self._name}{self._format}{place}: {cause}")

    def read_as(self, form: str, how: str) -> None:
        """Note the format of a file that is not a plain table, and name it in later errors."""
        self._format = f" ({form})"
        self.note(f"read as {form}, {how}")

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

    def refuse_many_skipped(
        self, read: int, reasons: Sequence[str], options: str, allowed: bool
    ) -> None:
        """Raise an error if no row was read, or if many were skipped for these reasons."""
        bad = self.skipped(*reasons)
        if not read:
            raise self.error("; ".join(["no readings", *self.summary(), f"check {options}"]))
        if bad > max(FEW_ROWS, _LARGE_SHARE * (bad + read)) and not allowed:
            cause = f"{'most' if bad > read else 'many'} rows are unreadable"
            advice = f"check {options}, or give --skip-bad-rows to use the other {read:,}"
            raise self.error("; ".join([cause, *self.summary(), advice]))

    def note_skipped(self) -> None:
        for sentence in self.summary():
            self.note(sentence)

    def summary(self) -> list[str]:
        return [
            f"skipped {count} row{'s' * (count > 1)} with {reason} (line{'s' * (count > 1)}"
            f" {', '.join(self._examples[reason])}{', ...' * (count > _LINES_SHOWN)})"
            for reason, count in self._counts.most_common()
        ]
