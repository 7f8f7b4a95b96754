"""How what the set-up page saved combines with what a person wrote.

The page never alters a config. It has one file of its own, in the state directory.

- Flags and the environment win over both.
- The page's sources are added to the config's.
- The page's broker counts whole or not at all, so that its password goes to no other host. It does
  not count if a person has said anything different of the broker's address or login.
- Of the tariff, the zone and each meter's title and mains, the last change wins. For that, the file
  notes what the config said when the page changed one. If it now says otherwise, it is newer.
"""

import json
from copy import deepcopy
from typing import Any, NamedTuple, Self

from msgspec import Struct
from msgspec.structs import replace

BROKER_KEYS = ("host", "port", "tls", "username", "password", "password_file")

TomlTable = dict[str, Any]
Place = tuple[str, ...]  # the keys that lead to a setting

TARIFF: Place = ("tariff",)
ZONE: Place = ("home", "zone")


class PageFile(Struct, frozen=True, forbid_unknown_fields=True):
    """What the page has saved. But for `config_said`, it has the form of a config."""

    mqtt: TomlTable = {}
    sources: list[TomlTable] = []
    home: TomlTable = {}
    tariff: TomlTable = {}
    meters: dict[str, TomlTable] = {}
    config_said: dict[str, str] = {}  # as JSON, by the setting's dotted name


class Layers(NamedTuple):
    config: TomlTable
    page: PageFile
    overrides: TomlTable  # the environment and the flags

    def merged(self) -> TomlTable:
        settings = deepcopy(self.config)
        for place, value in self.choices().items():
            _put(settings, place, value)
        if broker := self.page_broker:
            settings = merge({"mqtt": broker}, settings)
        if self.page_sources and isinstance(given := settings.get("sources", []), list):
            settings["sources"] = given + self.page_sources
        return merge(settings, self.overrides)

    @property
    def given_broker(self) -> TomlTable:
        """What a person has set of the broker's address and login."""
        given = merge(self.config, self.overrides)
        found = {key: _get(given, ("mqtt", key)) for key in BROKER_KEYS}
        return {key: value for key, value in found.items() if value is not None}

    @property
    def page_broker(self) -> TomlTable:
        saved = self.page.mqtt
        agrees = all(str(value) == str(saved.get(key)) for key, value in self.given_broker.items())
        return saved if agrees else {}

    @property
    def has_given_sources(self) -> bool:
        return "sources" in self.config or "sources" in self.overrides

    @property
    def page_sources(self) -> list[TomlTable]:
        return [] if "sources" in self.overrides else self.page.sources

    def is_overridden(self, place: Place) -> bool:
        return _get(self.overrides, place) is not None

    def choices(self) -> dict[Place, Any]:
        """The page's changes that the config has not overtaken. None takes a setting away."""
        page = self.page
        saved = {"home": page.home, "tariff": page.tariff or None, "meters": page.meters}
        places = [TARIFF, ZONE, *map(_place, page.config_said)]
        places += [("meters", name, key) for name, meter in page.meters.items() for key in meter]
        choices = {}
        for place in places:
            value, said = _get(saved, place), self._config_says(place)
            if said == page.config_said.get(".".join(place)) if said else value is not None:
                choices[place] = value
        return choices

    def from_page(self) -> list[str]:
        """The names of the settings that the page decides."""
        names = ["mqtt"] * bool(self.page_broker) + ["sources"] * bool(self.page_sources)
        return names + [".".join(each) for each in self.choices() if not self.is_overridden(each)]

    def with_page(self, **tables: Any) -> Self:
        return self._replace(page=replace(self.page, **tables))

    def with_choices(self, changes: dict[Place, Any]) -> Self:
        tables: TomlTable = {"home": {}, "tariff": {}, "meters": {}, "config_said": {}}
        for place, value in (self.choices() | changes).items():
            if value is not None:
                _put(tables, place, value)
            if said := self._config_says(place):
                tables["config_said"][".".join(place)] = said
        return self.with_page(**tables)

    def _config_says(self, place: Place) -> str | None:
        value = _get(self.config, place)
        return None if value is None else json.dumps(value, sort_keys=True, default=str)


def merge(base: TomlTable, over: TomlTable) -> TomlTable:
    merged = base | over
    for name, value in over.items():
        if isinstance(value, dict) and isinstance(base.get(name), dict):
            merged[name] = merge(base[name], value)
    return merged


def _place(name: str) -> Place:
    """A meter's name may hold dots, so only the first and the last divide."""
    section, _, rest = name.partition(".")
    meter, _, key = rest.rpartition(".")
    return tuple(filter(None, (section, meter, key)))


def _get(table: Any, place: Place) -> Any:
    for key in place:
        table = table.get(key) if isinstance(table, dict) else None
    return table


def _put(table: Any, place: Place, value: Any) -> None:
    for key in place[:-1]:
        table = table.setdefault(key, {})
        if not isinstance(table, dict):
            return  # a mistake in the config, which validation will name
    if value is None:
        table.pop(place[-1], None)
    else:
        table[place[-1]] = value
