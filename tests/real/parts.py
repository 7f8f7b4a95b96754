"""Installs the heavy parts once, in a cache outside the checkout."""

import fcntl
import os
import shutil
import subprocess
from pathlib import Path

import pytest

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "streamseg-test-real"


class NotInstallableError(Exception):
    """The message says what this machine lacks, or which step failed."""


def installed(name, install):
    """The folder of a part, which `install(folder)` fills the first time.

    Put the version in `name`, so that a new one is installed afresh. If `install` raises
    NotInstallableError, as `step` does, the test is skipped with that reason.
    """
    folder = CACHE / name
    done = folder / ".installed"
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # another checkout may be installing it
        if not done.exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            try:
                install(folder)
            except NotInstallableError as error:
                pytest.skip(f"{name} cannot be installed: {error}")
            done.touch()
    return folder


def step(*command, **options):
    """Run one command of an installation, and give its output."""
    command = [str(word) for word in command]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=1800, **options)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise NotInstallableError(str(error)) from None
    if done.returncode:
        last_lines = " ".join((done.stderr or done.stdout).strip().splitlines()[-3:])
        raise NotInstallableError(f"{Path(command[0]).name} failed: {last_lines}")
    return done.stdout
