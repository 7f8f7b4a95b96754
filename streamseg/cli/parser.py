"""argparse, with help that reads well and errors that suggest the right spelling."""

import argparse
import sys
import textwrap
from collections.abc import Iterator
from typing import Any, NoReturn

from streamseg.cli.display import wrapped
from streamseg.core.errors import quote
from streamseg.core.spelling import did_you_mean


class _Formatter(argparse.HelpFormatter):
    """Keeps paragraphs apart, leaves examples as they are, and never breaks a --flag."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        return "\n\n".join(
            paragraph if "\n  " in paragraph else "\n".join(self._split_lines(paragraph, width))
            for paragraph in text.strip().split("\n\n")
        )

    def _get_help_string(self, action: argparse.Action) -> str | None:
        """With the choices, where a metavar hides them."""
        text = action.help or ""
        if action.choices and action.metavar and action.nargs != argparse.PARSER:
            text += ": " + ", ".join(map(str, action.choices))
        return text

    def _split_lines(self, text: str, width: int) -> list[str]:
        words = " ".join(text.split())
        return textwrap.wrap(words, width, break_on_hyphens=False, break_long_words=False)


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=_Formatter, **options)
        self._given: list[str] = []

    @property
    def subcommands(self) -> dict[str, "Parser"]:
        for action in self._actions:
            if isinstance(action, argparse._SubParsersAction):
                return dict(action.choices)
        return {}

    def walk(self) -> Iterator["Parser"]:
        """This parser and all below it."""
        yield self
        for each in self.subcommands.values():
            yield from each.walk()

    def arguments(self) -> list[argparse.Action]:
        """Its own, in the order of the help, without --help and the subcommands."""
        left_out = (argparse._HelpAction, argparse._SubParsersAction)
        return [
            action
            for group in self._action_groups
            for action in group._group_actions
            if not isinstance(action, left_out) and action.help != argparse.SUPPRESS
        ]

    def short_usage(self) -> str:
        """What must be given. A list of every option would fill the screen."""
        parts = [self.prog]
        for action in self._actions:
            name = str(action.metavar or action.dest.upper())
            if action.nargs == argparse.PARSER:
                return f"{self.prog} {name} ..."
            if not action.option_strings:
                parts.append({"?": f"[{name}]", "*": f"[{name} ...]"}.get(str(action.nargs), name))
            elif action.required:
                parts.append(f"{action.option_strings[-1]} {name}")
        return " ".join(
            [*parts, "[options]"] if any(a.option_strings for a in self.arguments()) else parts
        )

    def option_groups(self) -> dict[str, list[argparse.Action]]:
        """Those that have a heading of their own."""
        return {str(group.title): group._group_actions for group in self._action_groups[2:]}

    def help_of(self, action: argparse.Action) -> str:
        return self._get_formatter()._expand_help(action) if action.help else ""

    def finish_help(self, examples: str) -> None:
        """Once it has all its arguments."""
        self.usage = self.short_usage()
        if self.description and self.description[0].islower():  # a summary from a list
            self.description = f"{self.description[0].upper()}{self.description[1:]}."
        if examples:
            self.epilog = "examples:\n" + textwrap.indent(examples, "  ")
        for action in self.arguments():
            if action.metavar == "METER" and not action.help:
                action.help = "its name, as `streamseg status` shows it"

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        self._given = list(args or [])
        return super().parse_known_args(args, namespace)

    def error(self, message: str) -> NoReturn:
        chosen = self._chosen()
        if message.startswith(("unrecognized", "the following")) and not chosen.subcommands:
            message = chosen._mistyped_option(self._given) or message  # the likelier cause
        chosen.print_usage(sys.stderr)
        text = wrapped(f"{chosen.prog}: error: {message}", sys.stderr)
        self.exit(2, f"{text}\nSee `{chosen.prog} --help`.\n")

    def _mistyped_option(self, words: list[str]) -> str | None:
        options = [each for action in self._actions for each in action.option_strings]
        for word in words:
            typed = word.partition("=")[0]
            if typed.startswith("--") and not any(each.startswith(typed) for each in options):
                return f"there is no option {typed}{did_you_mean(typed, options)}"
        return None

    def _chosen(self) -> "Parser":
        """The deepest parser that the given words have reached."""
        parser = self
        for word in self._given:
            if word not in parser.subcommands:
                break
            parser = parser.subcommands[word]
        return parser

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            names = [str(each) for each in action.choices]
            advice = did_you_mean(str(value), names, f"use one of {', '.join(names)}")
            kind = action.dest.rpartition(".")[2].replace("_", " ")
            self.error(f"there is no {kind} {quote(value)}{advice}")
