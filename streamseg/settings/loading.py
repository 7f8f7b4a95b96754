"""Settings from a file, the environment and flags, with errors that say what to do."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import EnvSettingsSource, SettingsError

from streamseg.core.errors import StreamsegError, closest, did_you_mean, quote
from streamseg.feeds.devices import Router
from streamseg.feeds.files import read_text
from streamseg.settings.model import ENV_PREFIX, Settings
from streamseg.settings.paths import ConfigPaths, Notify

CONFIG_VARIABLE = ENV_PREFIX + "CONFIG"


def load_settings(
    path: Path | None,
    flags: dict[str, Any] | None = None,
    notify: Notify = lambda _: None,
    *,
    starts_daemon: bool = False,
) -> Settings:
    """Flags override the environment, which overrides the file at `path`."""
    try:
        from_file = tomllib.loads(read_text(path)) if path else {}
        overrides = _merge(_from_environment(), flags or {})
        layers = _merge(from_file, overrides)
        _refuse_unknown(layers)
        settings = Settings(**layers)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise StreamsegError(f"{path} is not valid TOML: {error}") from None
    except SettingsError as error:
        raise StreamsegError(f"the environment holds a list that is not JSON: {error}") from None
    except ValidationError as error:
        lines = [_explain(problem) for problem in error.errors()]
        raise StreamsegError("\n  ".join(["wrong settings:", *lines])) from None
    settings.check_shares(Router(settings.sources).filters)
    if path is None:
        return settings
    if not from_file:
        notify(f"{path} sets nothing, so the defaults apply")
    return _with_full_paths(settings, ConfigPaths(path, notify), overrides, starts_daemon)


def setting_names() -> list[str]:
    """The name of every setting, as `--set` takes it."""
    names = []
    for name, field in Settings.model_fields.items():
        if isinstance(field.default, BaseModel):
            names += [f"{name}.{key}" for key in _keys(type(field.default))]
        elif name != "sources":
            names.append(name)
    return names


def _with_full_paths(
    settings: Settings, paths: ConfigPaths, overrides: dict[str, Any], starts_daemon: bool
) -> Settings:
    """Resolves the config's relative paths. Those from flags or the environment are unchanged."""
    changes: dict[str, Any] = {}
    if "state_dir" not in overrides and not settings.state_dir.is_absolute():
        changes["state_dir"] = paths.state_dir(settings.state_dir)
        if starts_daemon:
            paths.remember(settings.state_dir, changes["state_dir"])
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
            raise StreamsegError(f"wrong settings:\n  {name}: {_unknown(name, Settings)}")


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


def _merge(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = base | over
    for name, value in over.items():
        if isinstance(value, dict) and isinstance(base.get(name), dict):
            merged[name] = _merge(base[name], value)
    return merged


def _explain(problem: ErrorDetails) -> str:
    location = problem["loc"]
    name = ".".join(f"{part + 1}" if isinstance(part, int) else part for part in location)
    if problem["type"] == "extra_forbidden":
        return f"{name}: {_unknown(str(location[-1]), _section(str(location[0])))}"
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
    field = _section(str(location[0])).model_fields.get(str(location[-1]))
    return f"{name}: {message}, not {quote(value)}. {field.description if field else ''}".strip()


def _section(name: str) -> type[BaseModel]:
    annotation = Settings.model_fields[name].annotation
    models = (annotation, *get_args(annotation))
    return next((m for m in models if isinstance(m, type) and issubclass(m, BaseModel)), Settings)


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
