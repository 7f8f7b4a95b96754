"""The argument parser: argparse, with shorter help and errors that suggest the right spelling.

Help and shell completion both need the list of a parser's arguments. argparse has no public way to
get it, so `Parser` records what each `add_argument` returns. It also lays the help out itself,
because the methods of argparse's formatters are private.
"""

import argparse
import ast
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from streamseg.cli.display import wrap, wrapped
from streamseg.core.errors import did_you_mean, quote

_MAX_HELP_COLUMN = 24
_METER_HELP = "its name, as `streamseg status` shows it"

# The options that may also stand before a command, with their metavars.
LEADING_OPTIONS = {"--config": "FILE", "--state-dir": "DIR", "--set": "NAME=VALUE"}


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        self.summary: str = options.get("description") or ""  # for its parent's list of commands
        self._implied: str | None = None
        self._titles: dict[argparse.Action, str | None] = {}  # each argument, and its group's title
        self._commands: argparse.Action | None = None
        self._words: list[str] = []  # the command line that is being parsed
        super().__init__(**options)

    # Recording the arguments.

    def add_argument(self, *names: Any, **options: Any) -> argparse.Action:
        action = super().add_argument(*names, **options)
        self._titles[action] = None
        return action

    def add_argument_group(self, title: str | None = None, *more: Any, **options: Any) -> Any:
        return self._recording(super().add_argument_group(title, *more, **options), title)

    def add_mutually_exclusive_group(self, **options: Any) -> Any:
        return self._recording(super().add_mutually_exclusive_group(**options), None)

    def add_subparsers(self, implied: str | None = None, **options: Any) -> Any:
        """`implied` is the command that is meant where the first word names none."""
        self._implied, self._commands = implied, super().add_subparsers(**options)
        return self._commands

    def _recording(self, group: Any, title: str | None) -> Any:
        """Makes a group record its arguments too. Its class is private, so it has no subclass."""
        add, add_exclusive = group.add_argument, group.add_mutually_exclusive_group

        def add_argument(*names: Any, **options: Any) -> Any:
            action = add(*names, **options)
            self._titles[action] = title
            return action

        group.add_argument = add_argument
        group.add_mutually_exclusive_group = lambda **o: self._recording(add_exclusive(**o), title)
        return group

    # Listing them.

    @property
    def subcommands(self) -> dict[str, "Parser"]:
        return dict(self._commands.choices or {}) if self._commands else {}

    @property
    def implying(self) -> argparse.Action | None:
        """Its choice of commands, if a file or a meter may stand in that place."""
        return self._commands if self._implied else None

    def walk(self) -> Iterator["Parser"]:
        """This parser and all below it."""
        yield self
        for each in self.subcommands.values():
            yield from each.walk()

    def sections(self) -> dict[str, list[argparse.Action]]:
        """The arguments under each heading of the help, in order."""
        sections: dict[str, list[argparse.Action]] = {"positional arguments": [], "options": []}
        for action, title in self._titles.items():
            default = "options" if action.option_strings else "positional arguments"
            sections.setdefault(title or default, []).append(action)
        return sections

    def arguments(self) -> list[argparse.Action]:
        """The arguments in the order of the help, without --help."""
        return [each for group in self.sections().values() for each in group if each.dest != "help"]

    # Help.

    def short_usage(self) -> str:
        """The command with its required arguments. All the options would fill the screen."""
        if self._commands:
            return f"{self.prog} {self._commands.metavar} ..."
        parts = [self.prog]
        for action in self._titles:
            name = invocation(action)
            if action.required or not action.option_strings:
                parts.append({"?": f"[{name}]", "*": f"[{name} ...]"}.get(str(action.nargs), name))
        if any(action.option_strings for action in self.arguments()):
            parts.append("[options]")
        return " ".join(parts)

    def long_description(self) -> str:
        """The description, made into a sentence if it is only the summary."""
        text = (self.description or "").strip()
        return f"{text[0].upper()}{text[1:]}." if text[:1].islower() else text

    def format_usage(self) -> str:
        return f"usage: {self.short_usage()}\n"

    def format_help(self) -> str:
        width = max(shutil.get_terminal_size().columns - 2, 20)
        sections = {
            title: {invocation(action): help_of(action) for action in actions}
            for title, actions in self.sections().items()
        }
        if self._commands:
            summaries = {name: each.summary for name, each in self.subcommands.items()}
            sections = {f"{self._commands.dest}s": summaries} | sections
        longest = max(len(name) for rows in sections.values() for name in rows)
        column = min(longest + 4, _MAX_HELP_COLUMN, max(width - 20, 4))
        blocks = [self.format_usage().rstrip(), *_paragraphs(self.long_description(), width)]
        for title, rows in sections.items():
            if lines := [_help_row(name, text, column, width) for name, text in rows.items()]:
                blocks.append("\n".join([f"{title}:", *lines]))
        return "\n\n".join(blocks + _paragraphs(self.epilog or "", width)) + "\n"

    # Parsing.

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        self._words = list(args or [])
        words = self._handed_down(self._words) if self._commands else self._words
        return super().parse_known_args(words, namespace)

    def _handed_down(self, words: list[str]) -> list[str]:
        """Moves the leading options behind the command, whose own parser then reads them."""
        leading, rest = split_leading(words)
        rest = self._with_implied(rest)
        if not (rest and (command := self.subcommands.get(rest[0]))):
            return rest
        flags = {flag for action in command._titles for flag in action.option_strings}
        for flag, _ in leading:
            if not command.subcommands and flag not in flags:
                self.error(f"this command takes no {flag}")
        return [rest[0], *map("=".join, leading), *rest[1:]]

    def _with_implied(self, words: list[str]) -> list[str]:
        if not (self._implied and words) or words[0] in (*self.subcommands, "-h", "--help"):
            return words
        # The implied command takes one name, so two of them speak for a mistyped command.
        has_two = words[1:] and not any(word.startswith("-") for word in words[:2])
        is_mistyped = has_two and did_you_mean(words[0], self.subcommands)
        return words if is_mistyped else [self._implied, *words]

    # Errors.

    def error(self, message: str) -> NoReturn:
        chosen = self._chosen()
        if message.startswith(("unrecognized", "the following")) and not chosen.subcommands:
            message = chosen._mistyped_option(self._words) or message  # the likelier cause
        message = self._mistyped_choice(message) or message
        chosen.print_usage(sys.stderr)
        text = wrapped(f"{chosen.prog}: error: {message}", sys.stderr)
        self.exit(2, f"{text}\nSee `{chosen.prog} --help`.\n")

    def _chosen(self) -> "Parser":
        """The parser of the deepest subcommand that the command line names."""
        parser, words = self, self._words
        while words := parser._with_implied(split_leading(words)[1]):
            if words[0] not in parser.subcommands:
                break
            parser, words = parser.subcommands[words[0]], words[1:]
        return parser

    def _mistyped_option(self, words: list[str]) -> str | None:
        options = [each for action in self._titles for each in action.option_strings]
        for word in words:
            typed = word.partition("=")[0]
            if typed.startswith("--") and not any(each.startswith(typed) for each in options):
                return f"there is no option {typed}{did_you_mean(typed, options)}"
        return None

    def _mistyped_choice(self, message: str) -> str | None:
        """Rewords argparse's "invalid choice", with the nearest choice."""
        found = re.match(r"argument (\S+): invalid choice: (['\"].*['\"]) \(choose from", message)
        for action in filter(None, (self._commands, *self._titles)):
            if found and found[1] == ("/".join(action.option_strings) or _metavar(action)):
                typed, names = ast.literal_eval(found[2]), list(map(str, action.choices or ()))
                advice = did_you_mean(typed, names, f"use one of {', '.join(names)}")
                kind = action.dest.rpartition(".")[2].replace("_", " ")
                return f"there is no {kind} {quote(typed)}{advice}"
        return None


def split_leading(words: list[str]) -> tuple[list[tuple[str, str]], list[str]]:
    """The LEADING_OPTIONS that the words begin with, each with its value, and the other words."""
    leading = []
    while words:
        typed, equals, value = words[0].partition("=")
        flags = [flag for flag in LEADING_OPTIONS if flag.startswith(typed)]  # it may be cut short
        if len(flags) != 1 or not (equals or words[1:]):
            break
        leading.append((flags[0], value if equals else words[1]))
        words = words[1 if equals else 2 :]
    return leading, words


def invocation(action: argparse.Action) -> str:
    """How an argument is typed, such as `--delta W`."""
    value = "" if action.nargs == 0 else _metavar(action)
    return f"{', '.join(action.option_strings)} {value}".strip()


def help_of(action: argparse.Action) -> str:
    """An argument's help, with its default filled in, and its choices if a metavar hides them."""
    text = (action.help or _METER_HELP * (action.metavar == "METER")) % vars(action)
    if action.choices and action.metavar:
        text += ": " + ", ".join(map(str, action.choices))
    return text


def _metavar(action: argparse.Action) -> str:
    if isinstance(action.metavar, tuple):
        return " ".join(action.metavar)
    choices = action.choices and "{" + ",".join(map(str, action.choices)) + "}"
    return str(action.metavar or choices or action.dest.upper())


def _help_row(name: str, text: str, column: int, width: int) -> str:
    """The name, with its text from `column` on. A name that is too long gets a line of its own."""
    body = textwrap.indent(wrap(text, width - column), " " * column)
    head = f"  {name}  "
    return head + body[len(head) :] if len(head) <= column else f"  {name}\n{body}"


def _paragraphs(text: str, width: int) -> list[str]:
    """Wraps each paragraph, unless it has indented lines, as the examples do."""
    return [
        each if "\n  " in each else wrap(" ".join(each.split()), width)
        for each in text.split("\n\n")
        if each
    ]


def bounded(kind: Callable[[str], float], least: float, most: float) -> Callable[[str], float]:
    """An argument type for a number from `least` to `most`."""

    def number(text: str) -> float:
        if not least <= (value := kind(text)) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least} to {most}, not {text}")
        return value

    return number


stored_number = bounded(int, 0, 2**63 - 1)  # an id or a version: the database holds none larger
