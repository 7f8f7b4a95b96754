"""Settings as TOML, for `discover` and for the set-up page."""

import json
import re
from typing import Any

from streamseg.feeds.devices import Source


def source_settings(source: Source) -> dict[str, Any]:
    return {"preset": source.preset} | source.model_dump(mode="json", exclude_defaults=True)


def to_toml(settings: dict[str, Any], start: str = "") -> str:
    """A table for each section, with None left out. `start` comes before each table's name."""
    tables = []
    for name, section in settings.items():
        heading = start + _key(name)
        if isinstance(section, list):
            tables += [_table(f"[[{heading}]]", each) for each in section]
        elif all(isinstance(each, dict) for each in section.values()):
            tables.append(to_toml(section, heading + "."))
        else:
            tables.append(_table(f"[{heading}]", section))
    return "\n\n".join(filter(None, tables))


def _table(heading: str, settings: dict[str, Any]) -> str:
    return "\n".join([heading, *_pairs(settings)])


def _pairs(settings: dict[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(each)}" for key, each in settings.items() if each is not None]


def _key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(_pairs(value)) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")  # JSON leaves it bare
