"""The shape of the project, and of what it publishes."""

import ast
import json
import subprocess
import sys
from collections import defaultdict

import jsonschema
import pytest

from tests.support.programs import ROOT
from tests.support.streams import START_S, home, segment

MAY_IMPORT = {
    "core": set(),
    "feeds": {"core"},
    "tuning": {"core"},
    "store": {"core"},
    "settings": {"core", "feeds"},
    "mqtt": {"core", "feeds", "settings"},
    "meters": {"core", "feeds", "store", "settings"},
    "retune": {"core", "store", "settings", "meters", "tuning"},
    "daemon": {"core", "feeds", "store", "settings", "mqtt", "meters", "retune"},
    "traces": {"core", "store", "settings", "meters", "tuning"},
    "kafka": {"core", "feeds"},
    "web": {"core", "feeds", "tuning", "store", "settings", "mqtt", "meters", "daemon", "traces"},
}
PURE = {
    *("abc", "array", "bisect", "collections", "dataclasses", "datetime", "difflib", "enum"),
    *("functools", "hashlib", "itertools", "math", "numbers", "operator", "streamseg", "typing"),
    *("heapq", "statistics"),
    *("re", "zoneinfo"),  # for the clock that a tariff goes by
}


def imports(package):
    for path in (ROOT / "streamseg" / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"a relative import in {path}"
                yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_go_one_way(package):
    used = {name[1] for name in imports(package) if name[0] == "streamseg"}
    anywhere = set() if package == "core" else {"extras"}
    assert used - {package} <= MAY_IMPORT[package] | anywhere


def test_every_package_but_the_command_line_has_its_directions():
    packages = {path.parent.name for path in ROOT.glob("streamseg/*/__init__.py")}
    assert packages == {*MAY_IMPORT, "cli"}


def test_no_object_writes_the_fields_of_another():
    """Only `self.x` is assigned to, but for the objects of libraries that are set up so."""
    theirs = {"client", "properties", "record"}
    for package in ("store", "mqtt", "meters", "retune", "daemon"):
        for path in (ROOT / "streamseg" / package).rglob("*.py"):
            own = {"self", *(theirs if package == "mqtt" or path.name == "logs.py" else ())}
            for node in ast.walk(ast.parse(path.read_text())):
                is_write = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
                assert not is_write or ast.unparse(node.value) in own, f"{path}:{node.lineno}"


def test_no_two_types_have_one_name():
    def is_type(name):
        return name[0].isupper() and not name.isupper()

    places = defaultdict(list)
    for path in (ROOT / "streamseg").rglob("*.py"):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(path)
            elif isinstance(node, ast.Assign):  # an alias
                places[ast.unparse(node.targets[0]).lstrip("_")].append(path)
    assert {name: paths for name, paths in places.items() if is_type(name) and paths[1:]} == {}


def test_the_folders_of_the_tests_are_those_of_the_source():
    def folders(root, pattern):
        return {str(path.parent.relative_to(root)) for path in root.rglob(pattern)}

    of_the_whole = {"deploy", "real", "upgrade"}
    assert folders(ROOT / "tests", "test_*.py") - of_the_whole == folders(
        ROOT / "streamseg", "*.py"
    )


def test_the_core_has_no_io_clock_or_library():
    assert {name[0] for name in imports("core")} <= PURE


@pytest.mark.parametrize(
    ("module", "heavy"), [("run", "numpy optuna plotly rich"), ("main", "pydantic numpy rich")]
)
def test_heavy_libraries_are_loaded_only_where_needed(module, heavy):
    source = f"import sys, streamseg.cli.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", source], text=True).split()
    assert not set(heavy.split()) & set(loaded)


def test_events_follow_their_schema():
    schema = json.loads((ROOT / "docs/event.schema.json").read_text())
    events = segment([*home(400)[0], (START_S + 9000, 5), (START_S + 9002, 5)])
    assert {event.type for event in events} == {"steady", "transition", "gap"}
    for event in events:
        jsonschema.validate(event.to_dict(), schema)
        assert set(event.to_dict()) == set(schema["properties"])
