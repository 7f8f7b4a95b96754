"""Resolves the relative paths in a config file.

They start at the file's own folder, so that one config means one state from any directory. A file
or a state that exists only under the working directory, where release 1.0 keeps it, is still used,
with a notice. The daemon writes two small files as it starts, to make that fallback safe:

- `config-path`, in the state, names its config, so that another config does not adopt it;
- `<state_dir>.location`, beside the config, leads to an old state from any other directory.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

Notify = Callable[[str], None]

_DATABASE = "streamseg.db"
_OWNER = "config-path"


class ConfigPaths:
    def __init__(self, config: Path, notify: Notify) -> None:
        self._config = config.resolve()
        # A config that comes through a pipe has no folder.
        self._folder = self._config.parent if self._config.is_file() else Path.cwd()
        self._notify = notify

    def file(self, setting: str, given: Path) -> Path:
        beside = self._folder / given
        if _exists(beside) or not _exists(given):
            return beside
        self._notify(
            f"{setting}: using {given.absolute()}, from the working directory. Move it to "
            f"{beside}, or give its full path, so that it is found from anywhere."
        )
        return given.absolute()

    def state_dir(self, given: Path) -> Path:
        beside = self._folder / given
        old = self._old_state(given)
        if old is None:
            return beside
        owner = _read_path(old / _OWNER)
        if owner and owner != self._config and _exists(owner):
            if not _has_state(beside):
                self._notify(f"the state in {old} is not used, as it belongs to {owner}")
            return beside
        if _has_state(beside):
            self._notify(
                f"using the state in {beside}, beside the config. There is another in {old}, "
                "which is not used; to go on with that one, set state_dir to its full path."
            )
            return beside
        self._notify(
            f"using the state in {old}, where an earlier release put it. A relative state_dir now "
            "starts at the config's folder: set state_dir to this full path, or stop the daemon "
            f"and move the folder to {beside}."
        )
        return old

    def remember(self, given: Path, state_dir: Path) -> None:
        """Writes the two files, as the daemon starts on the `state_dir` resolved from `given`."""
        beside = self._folder / given
        if not _has_state(state_dir):
            self._notify(f"starting a new state in {state_dir}")
        with suppress(OSError):  # either folder may be read-only, and the daemon runs without these
            state_dir.mkdir(parents=True, exist_ok=True)
            (state_dir / _OWNER).write_bytes(os.fsencode(self._config))
            if state_dir != beside:
                _location_file(beside).parent.mkdir(parents=True, exist_ok=True)
                _location_file(beside).write_bytes(os.fsencode(state_dir))

    def _old_state(self, given: Path) -> Path | None:
        beside = self._folder / given
        for place in (_read_path(_location_file(beside)), given.absolute()):
            if place and _has_state(place) and place.resolve() != beside.resolve():
                return place
        return None


def _exists(path: Path) -> bool:
    return os.access(path, os.F_OK)  # Path.exists raises in a folder that is closed to us


def _has_state(folder: Path) -> bool:
    return _exists(folder / _DATABASE)


def _location_file(state_dir: Path) -> Path:
    return Path(f"{state_dir}.location")


def _read_path(file: Path) -> Path | None:
    try:
        return Path(os.fsdecode(file.read_bytes()))
    except OSError:
        return None
