"""Settings from a config, the set-up page, the environment and flags, with errors that help."""

import os
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import EnvSettingsSource, SettingsError

from streamseg.core.errors import StreamsegError, closest, did_you_mean, quote
from streamseg.feeds.devices import Router
from streamseg.feeds.files import read_text
from streamseg.settings.layers import Layers, merge
from streamseg.settings.model import ENV_PREFIX, Settings
from streamseg.settings.page_file import PAGE_FILE, read_page_file
from streamseg.settings.paths import ConfigPaths, Notify

CONFIG_VARIABLE = ENV_PREFIX + "CONFIG"
WRONG_SETTINGS = "wrong settings:"


class Loaded(NamedTuple):
    settings: Settings
    layers: Layers  # what they were made of


def load_settings(
    path: Path | None,
    flags: dict[str, Any] | None = None,
    notify: Notify = lambda _: None,
) -> Settings:
    return load_layers(path, flags, notify).settings


def load_layers(
    path: Path | None,
    flags: dict[str, Any] | None = None,
    notify: Notify = lambda _: None,
    *,
    starts_daemon: bool = False,
) -> Loaded:
    """Flags override the environment, which overrides the file at `path` and the page's file."""
    try:
        config = tomllib.loads(read_text(path)) if path else {}
        overrides = merge(_from_environment(), flags or {})
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise StreamsegError(f"{path} is not valid TOML: {error}") from None
    except SettingsError as error:
        raise StreamsegError(f"the environment holds a list that is not JSON: {error}") from None
    # The state comes first, since the page's file lies in it.
    paths = ConfigPaths(path, notify) if path else None
    default = Settings.model_fields["state_dir"].default
    state_dir = given = Path(str((config | overrides).get("state_dir", default)))
    if paths and "state_dir" not in overrides and not given.is_absolute():
        state_dir = paths.state_dir(given)
    layers = Layers(config, read_page_file(state_dir), overrides)
    try:
        settings = validate(layers).model_copy(update={"state_dir": state_dir})
    except StreamsegError as error:
        if not (names := layers.from_page()):
            raise
        origin = f"{state_dir / PAGE_FILE}, which the set-up page saved, gives {', '.join(names)}"
        raise StreamsegError(f"{error}\n{origin}") from None
    if not paths:
        return Loaded(settings, layers)
    if not (config or layers.from_page()):
        notify(f"{path} sets nothing, so the defaults apply")
    if starts_daemon and state_dir != given:
        paths.remember(given, state_dir)
    return Loaded(_with_full_paths(settings, paths, overrides), layers)


def validate(layers: Layers) -> Settings:
    merged = layers.merged()
    _refuse_unknown(merged)
    try:
        settings = Settings(**merged)
    except ValidationError as error:
        lines = [_explain(problem) for problem in error.errors()]
        raise StreamsegError("\n  ".join([WRONG_SETTINGS, *lines])) from None
    settings.check_shares(Router(settings.sources).filters)
    settings.teachings()
    return settings


class LiveSettings:
    """The settings as they are now, for a process that gets no signal when they change."""

    def __init__(self, path: Path | None, flags: dict[str, Any], notify: Notify) -> None:
        self._path, self._flags = path, flags
        self._settings = load_settings(path, flags, notify)
        self.state_dir = self._settings.state_dir
        self._stamps: object = None

    def load(self) -> Loaded:
        """Reads them afresh. Like the daemon, it stays with the state that it began with."""
        return load_layers(self._path, self._flags | {"state_dir": self.state_dir})

    def current(self) -> Settings:
        """The last ones that were valid, which are those that a daemon keeps."""
        stamps = (_stamp(self._path), _stamp(self.state_dir / PAGE_FILE))
        if stamps != self._stamps and not (self._path and self._path.is_fifo()):  # read only once
            with suppress(StreamsegError):
                self._settings = self.load().settings
            self._stamps = stamps
        return self._settings


def _stamp(path: Path | None) -> tuple[int, ...] | None:
    with suppress(OSError):
        if found := path and path.stat():
            return found.st_ino, found.st_size, found.st_ctime_ns
    return None


def setting_names() -> list[str]:
    """The name of every setting, as `--set` takes it."""
    names = []
    for name, field in Settings.model_fields.items():
        if isinstance(field.default, BaseModel):
            names += [f"{name}.{key}" for key in _keys(type(field.default))]
        elif name != "sources":
            names.append(name)
    return names


def _with_full_paths(settings: Settings, paths: ConfigPaths, overrides: dict[str, Any]) -> Settings:
    """Resolves the config's relative paths. Those from flags or the environment are unchanged."""
    changes: dict[str, Any] = {}
    for name, section in settings:
        if isinstance(section, BaseModel):
            files = {
                key: paths.file(f"{name}.{key}", value)
                for key, value in section
                if isinstance(value, Path) and key not in overrides.get(name, {})
            }
            changes[name] = section.model_copy(update=files)
    return settings.model_copy(update=changes)


def _refuse_unknown(layers: dict[str, Any]) -> None:
    """Refuses unknown top-level names. BaseSettings would take `_name` as its own option."""
    for name in layers:
        if name not in Settings.model_fields:
            raise StreamsegError(f"{WRONG_SETTINGS}\n  {name}: {_unknown(name, Settings)}")


def _from_environment() -> dict[str, Any]:
    for variable in os.environ:
        name = variable.upper().removeprefix(ENV_PREFIX).lower().partition("__")[0]
        ours = variable.upper().startswith(ENV_PREFIX) and variable != CONFIG_VARIABLE
        if ours and name not in Settings.model_fields:
            raise StreamsegError(
                f"{variable}: {_unknown(name, Settings)}; a section and its setting are joined by "
                f"two underscores, as in {ENV_PREFIX}MQTT__PORT"
            )
    return EnvSettingsSource(Settings)()


def _explain(problem: ErrorDetails) -> str:
    location = problem["loc"]
    name = ".".join(f"{part + 1}" if isinstance(part, int) else part for part in location)
    if problem["type"] == "extra_forbidden":
        return f"{name}: {_unknown(str(location[-1]), _section(location))}"
    if problem["type"] == "list_type" and location == ("sources",):
        return f"{name}: write [[sources]], with double brackets"
    message = problem["msg"].removeprefix("Value error, ")
    value = problem["input"]
    secret = any(word in name for word in ("password", "token")) or isinstance(value, dict | list)
    if secret or problem["type"] == "value_error":
        return f"{name}: {message}"
    if problem["type"] == "literal_error":
        allowed = re.findall(r"'([^']*)'", message)
        return f"{name}: {message}, not {quote(value)}{did_you_mean(str(value), allowed)}"
    field = _section(location).model_fields.get(str(location[-1]))
    return f"{name}: {message}, not {quote(value)}. {field.description if field else ''}".strip()


def _section(location: tuple[int | str, ...]) -> type[BaseModel]:
    """The table in which the setting at this place stands."""
    section: type[BaseModel] = Settings
    for name in location[:-1]:
        if field := section.model_fields.get(str(name)):  # else it is an index or a meter's name
            types = (field.annotation, *get_args(field.annotation))
            models = (each for each in types if isinstance(each, type))
            section = next((each for each in models if issubclass(each, BaseModel)), section)
    return section


def _keys(section: type[BaseModel]) -> list[str]:
    return [field.alias or key for key, field in section.model_fields.items()]


def _unknown(name: str, section: type[BaseModel]) -> str:
    # The right name under the wrong heading is as common as a wrong spelling.
    elsewhere = [each for each in setting_names() if each.rpartition(".")[2] == name]
    if elsewhere:
        return f"unknown setting; did you mean {' or '.join(elsewhere)}?"
    names = _keys(section)
    if not closest(name, names) and (other := closest(name, setting_names())):
        return f"unknown setting; did you mean {other}?"
    return "unknown setting" + did_you_mean(
        name, names, f"remove it, or use one of {', '.join(names)}"
    )
