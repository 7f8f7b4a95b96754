import shlex
import sys
from importlib import metadata

import pytest

from streamseg import extras
from streamseg.cli.display import wrapped
from tests.support.programs import ROOT


def command(*names):
    return shlex.split(str(extras.missing_extra("it needs more", *names)).splitlines()[-1])


@pytest.fixture
def prefix(tmp_path, monkeypatch):
    """An environment of the user's own, with pip."""
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(sys, "executable", "/my tools/python")
    monkeypatch.setattr(extras, "find_spec", lambda _: True)
    return tmp_path


def test_this_interpreter_installs_what_the_extras_hold(prefix, monkeypatch):
    pip = ["/my tools/python", "-m", "pip", "install"]
    assert command("demo", "ui") == [*pip, "iotcore==0.4.0", "plotly>=6"]
    monkeypatch.setattr(extras.os, "access", lambda *_: False)
    assert command("ui") == ["sudo", *pip, "plotly>=6"]


def test_pipx_and_environments_without_pip(prefix, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    monkeypatch.setattr(extras.shutil, "which", lambda _: None)
    assert command("ui")[:4] == ["/my tools/python", "-m", "ensurepip", "&&"]
    monkeypatch.setattr(extras.shutil, "which", lambda name: name)
    assert command("ui") == ["uv", "pip", "install", "--python", "/my tools/python", "plotly>=6"]
    (prefix / "pipx_metadata.json").touch()
    assert command("ui") == ["pipx", "inject", prefix.name, "plotly>=6"]


def test_source_that_was_never_installed_names_its_folder(monkeypatch):
    monkeypatch.setattr(metadata, "requires", lambda _: metadata.distribution("no such package"))
    assert command("demo", "ui")[-1] == f"{ROOT}[demo,ui]"


def test_a_narrow_terminal_does_not_break_the_command(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "20")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    advice = str(extras.missing_extra("it needs more", "kafka"))
    *sentence, line = wrapped(advice, sys.stderr).splitlines()
    assert len(sentence) > 1 and line == advice.splitlines()[-1]
