"""Help, mistyped words, completion, and output at 80 columns."""

import os
import re
import shlex
import sys
from contextlib import closing
from datetime import UTC

import pytest

from streamseg.cli.display import EVENT_HEADING, event_row, print_table, say
from streamseg.cli.main import COMMANDS, EXAMPLES, build_parser
from streamseg.cli.parser import help_of
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store.database import Database
from tests.support.programs import cli

PARSER = build_parser(COMMANDS)
_, *SUBCOMMANDS = PARSER.walk()


@pytest.fixture
def terminal(monkeypatch, capsys):
    def printed(print_it):
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
        print_it()
        text = capsys.readouterr().out
        assert max(map(len, text.splitlines())) <= 80, text
        return text

    monkeypatch.setenv("COLUMNS", "80")
    return printed


@pytest.mark.parametrize("command", SUBCOMMANDS, ids=lambda command: command.prog)
def test_help_explains_every_argument_and_has_an_example_that_parses(command, terminal):
    assert [each.dest for each in command.arguments() if not help_of(each)] == []
    assert command.summary, "give add_parser a description"
    assert "examples:" in terminal(command.print_help), "add one in cli/main.py"
    for line in EXAMPLES[command.prog.removeprefix("streamseg ")].values():
        typed = re.search(r"streamseg ([^|>)]*)", line.replace("\\\n", ""))[1]
        assert f"streamseg {typed}".startswith(command.prog)
        PARSER.parse_args(shlex.split(typed))


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("stauts", "no command 'stauts'; did you mean status?"),
        ("check", "did you mean check-config?"),
        ("xyzzy", "use one of demo, run"),
        ("params sett a", "no action 'sett'; did you mean set?"),
        ("params set a --detla 5", "no option --detla; did you mean --delta?"),
        ("replay f.csv --metre=a", "did you mean --meter?"),
        ("replay f.csv", "required: --meter"),
        ("--config c.toml demo", "streamseg demo: error: this command takes no --config"),
        ("--set a=1 params --config c sett a", "streamseg params: error: there is no action"),
        ("--config", "expected one argument"),
        ("completion bsh", "did you mean bash?"),
        ("segment f.csv --energy countr", "no energy 'countr'; did you mean counter?"),
    ],
)
def test_a_mistyped_word_gets_a_suggestion(typed, words, capsys):
    with pytest.raises(SystemExit, match="2"):
        PARSER.parse_args(typed.split())
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    "typed",
    [
        "--config c --set a=1 params set m --set a=2",
        "--config=c params --set a=1 --set=a=2 set m",
        "--conf other --set a=1 params set m --config c --set a=2",
    ],
)
def test_the_settings_may_come_before_the_command(typed):
    after = PARSER.parse_args(shlex.split("params set m --config c --set a=1 --set a=2"))
    assert PARSER.parse_args(typed.split()) == after


def test_help_lists_the_options_of_every_kind_of_group(terminal):
    text = terminal(PARSER.subcommands["cycles"].print_help)
    options, reading = text.split("reading the file, where it does not say:")
    assert "\n  --csv " in options  # in an exclusive group
    assert "\n  --day-first " in reading  # in an exclusive group within a titled one
    assert "'%y%m%d" in reading


@pytest.mark.parametrize("other_width", [10, 45, 75])
def test_a_table_never_cuts_a_name_or_a_number(terminal, other_width):
    name, other = "shellyplus1pm-0a1b2c3d4e5f:switch:0", "x" * other_width
    rows = [(name, "12,345.6 W", other[:-5]), ("tv", "1.0 W", None)]
    text = terminal(lambda: print_table(["meter", "level", "a"], rows))
    assert all(cell in text for row in rows for cell in row if cell)


def test_a_piped_table_has_one_aligned_line_for_each_row(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "10")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "dumb")  # for which rich would assume 80 columns
    rows = [("[red]a[/] :zap:", "x " * 200 + "y"), ("洗濯機", 1), ("a\nb\x1b", None)]
    print_table(["[b]meter", "n"], rows)
    assert capsys.readouterr().out.splitlines() == [
        "[b]meter         n",
        "---------------  " + "-" * 401,
        "[red]a[/] :zap:  " + "x " * 200 + "y",
        "洗濯機           1",
        "ab",
    ]


def test_the_widest_event_and_a_long_sentence_fit(terminal):
    previous = {"start": "2026-01-01T00:00Z", "end": "2026-01-01T01:59Z", "energy_wh": -999.9}
    event = {"time": previous["end"], "type": "transition", "cause": "drift", "previous": previous}
    row = event_row(event | {"power_w": -55_000, "step_w": -55_000}, UTC)
    assert row.endswith("-55,000.0 W -55,000.0 W 119 min -999.9 Wh")
    assert len(row) == len(EVENT_HEADING) < 80
    assert terminal(lambda: say("1,234.5 --state-dir " * 20)).count("1,234.5") == 20


def test_the_shell_completes_commands_options_and_meters(tmp_path):
    cli("params", "set", "office", "--delta", 50, cwd=tmp_path)
    cli("--state-dir", "other", "params", "set", "oven", "--delta", 50, cwd=tmp_path)
    answer = tmp_path / "answer"
    for typed, expected in (
        ("sta", "status"),
        ("run --sta", "--state-dir"),
        ("forget o", "office"),
        ("--state-dir ot", "other/"),
        ("--state-dir other params sh", "show"),
        ("--state-dir other params show o", "oven"),
    ):
        line = f"streamseg {typed}"
        asking = {"_ARGCOMPLETE": "1", "COMP_LINE": line, "COMP_POINT": str(len(line))}
        asking["_ARGCOMPLETE_STDOUT_FILENAME"] = str(answer)
        cli(cwd=tmp_path, env=os.environ | asking)
        assert answer.read_text().split() == [expected]


def test_a_mistyped_meter_is_pointed_out(tmp_path):
    with closing(Database.open(tmp_path)) as database:
        registry = Registry(database, Settings())
        registry.take(registry.add("office"), 1_768_473_000, 50)
        registry.commit()
    state = ("--state-dir", tmp_path)
    for command in (("params", "history"), ("status",)):
        assert "did you mean office?" in cli(*command, "ofice", *state, status=1).stderr
    done = cli("params", "set", "ofice", "--delta", 99, *state)
    assert "99 W" in done.stdout
    assert "never been seen" in done.stderr and "did you mean office?" in done.stderr
    assert cli("params", "set", "office", "--delta", 99, *state).stderr == ""

    (tmp_path / "a.csv").write_text("timestamp,power\n1700000000,50\n1700000002,900\n")
    (tmp_path / "labels.csv").write_text("timestamp\n1700000002\n")
    files = (tmp_path / "a.csv", "--labels", tmp_path / "labels.csv", *state)
    assert "did you mean office?" in cli("labels", "import", "offise", *files).stderr
    assert "never been seen" not in cli("labels", "import", "office", *files).stderr


@pytest.mark.parametrize("command", [("labels", "delete"), ("params", "rollback")])
@pytest.mark.parametrize("number", [2**64, -(2**63) - 1])
def test_a_number_that_no_row_can_have_is_refused(tmp_path, command, number):
    stderr = cli(*command, "office", number, "--state-dir", tmp_path, status=2).stderr
    assert "must be from" in stderr


def test_replay_warns_when_no_source_would_read_it(broker, tmp_path):
    (tmp_path / "a.csv").write_text("timestamp,power\n1768473000,50\n1768473002,60\n")
    config = tmp_path / "c.toml"
    config.write_text(f"[mqtt]\nport = {broker.port}\n[[sources]]\npreset = 'tasmota'\n")
    command = ("replay", tmp_path / "a.csv", "--meter", "a", "--config", config)
    warning = cli(*command).stderr
    assert "no source" in warning
    with config.open("a") as file:
        file.write(re.search(r"\[\[sources]]\n.*", warning)[0])
    assert "no source" not in cli(*command).stderr
