"""The manual's links, pictures and examples agree with the product."""

import json
import re
import shlex
import subprocess
import sys
import tomllib

import jsonschema
import pytest
import yaml

from streamseg.cli.main import COMMANDS, build_parser
from streamseg.feeds.devices.presets import PRESETS
from streamseg.settings.loading import load_settings
from tests.support.programs import ROOT

PAGES = {
    str(path.relative_to(ROOT)): path.read_text()
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
}
FENCED = re.compile(r"(?ms)^ *```(\w*)\n(.*?)^ *```$")


def blocks(*languages):
    """The examples in those languages, as parameters named after their pages."""
    return [
        pytest.param(body, id=page)
        for page, text in PAGES.items()
        for language, body in FENCED.findall(text)
        if language in languages
    ]


def links(page):
    """The file and the anchor of each link or picture that stays within the project."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCED.sub("", PAGES[page]))
    here = ROOT / page
    return [((here.parent / file).resolve() if file else here, anchor) for file, anchor in found]


def anchors(path):
    headings = re.findall(r"(?m)^#+ (.*)", FENCED.sub("", path.read_text()).lower())
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


def json_values(text):
    while text := text.lstrip():
        value, end = json.JSONDecoder().raw_decode(text)
        yield value
        text = text[end:]


@pytest.mark.parametrize("page", ["configuration", "commands"])
def test_a_generated_page_is_up_to_date(page):
    generated = subprocess.check_output([sys.executable, ROOT / f"docs/make_{page}.py"])
    assert (ROOT / f"docs/{page}.md").read_bytes() == generated, "run `make docs`"


@pytest.mark.parametrize("page", PAGES)
def test_links_and_pictures_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path), f"{path.name}#{anchor}"


def test_the_readme_leads_to_every_page_and_every_picture_is_shown():
    assert {ROOT / page for page in PAGES if page != "README.md"} <= dict(links("README.md")).keys()
    shown = {path for page in PAGES for path, _ in links(page)}
    assert set(ROOT.glob("docs/**/*.png")) <= shown


def test_commands_parse():
    parser = build_parser(COMMANDS)
    typed = [
        (block.id, line)
        for block in blocks("sh", "console", "text")
        for line in re.findall(
            r"(?m)(?:^ *|^\$ |\| |/bin/|exec streamseg )streamseg ([a-z-][^|>#\n]*)",
            block.values[0].replace("\\\n", ""),
        )
    ]
    assert len(typed) > 30
    for page, line in typed:
        try:
            parser.parse_args(shlex.split(line))
        except SystemExit as ending:
            assert not ending.code, f"{page}: streamseg {line}"


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_and_options_that_sentences_name_exist(page):
    parsers = build_parser(COMMANDS).walk()
    options = {flag for each in parsers for one in each.arguments() for flag in one.option_strings}
    sentences = FENCED.sub("", PAGES[page])
    assert set(re.findall(r"`streamseg ([a-z][a-z-]*)", sentences)) <= COMMANDS.keys()
    if page != "docs/benchmarks.md":  # which has options of its own
        assert set(re.findall(r"`(--[a-z-]+)", sentences)) <= {*options, "--help"}


@pytest.mark.parametrize("toml", blocks("toml"))
def test_toml_loads_as_settings(toml, tmp_path):
    (tmp_path / "secret").write_text("secret")
    config = tmp_path / "streamseg.toml"
    config.write_text(re.sub(r'(?m)(_file = )".*"', r'\1"secret"', toml))
    notices = []
    load_settings(config, {}, notices.append)
    assert not notices


def test_json_parses_and_records_follow_their_schemas():
    values = [value for block in blocks("json") for value in json_values(block.values[0])]
    records = [value for value in values if "schema" in value and "id" in value]
    for kind, field in (("event", "seq"), ("cycle", "cycle"), ("run", "load")):
        schema = json.loads((ROOT / f"docs/{kind}.schema.json").read_text())
        of_kind = [record for record in records if field in record]
        assert of_kind
        for record in of_kind:
            jsonschema.validate(record, schema)
            assert record.keys() <= schema["properties"].keys()


@pytest.mark.parametrize("text", blocks("yaml"))
def test_yaml_parses(text):
    assert isinstance(yaml.safe_load(text), dict)


def test_the_python_example_prints_what_its_page_says(capsys):
    (_, program), (_, printed) = FENCED.findall(PAGES["docs/topics.md"].partition("## Python")[2])
    exec(program, {})
    assert capsys.readouterr().out == printed


def test_the_devices_page_lists_every_preset():
    table = PAGES["docs/devices.md"].partition("## Presets")[2].partition("###")[0]
    assert re.findall(r"(?m)^\| `([\w-]+)`", table) == list(PRESETS)


def test_the_changelog_begins_with_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert re.search(r"(?m)^## (.*)", PAGES["CHANGELOG.md"])[1] == project["version"]
