"""Installs the heavy parts once, in a cache outside the checkout."""

import fcntl
import os
import shutil
import subprocess
from pathlib import Path

import pytest

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "streamseg-test-real"

_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"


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


def unpack_debian(folder, suite, architecture, packages):
    """Those packages and all that they need, from the mirror that this machine uses."""
    mirrors = step("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    if not mirrors:
        raise NotInstallableError("apt knows no Debian mirror: run `apt-get update` on Debian")
    apt = folder / "apt"
    for name in ("lists/partial", "archives/partial", "empty"):
        (apt / name).mkdir(parents=True)
    (apt / "status").touch()
    (apt / "sources.list").write_text(f"deb [signed-by={_KEYRING}] {mirrors[0]} {suite} main\n")
    settings = {
        "APT::Architecture": architecture,
        "APT::Architectures": architecture,
        "APT::Install-Recommends": "false",
        "Acquire::Languages": "none",
        "Dir::State": apt,
        "Dir::State::status": apt / "status",
        "Dir::Cache": apt,
        "Dir::Etc::SourceList": apt / "sources.list",
        "Dir::Etc::SourceParts": apt / "empty",
    }
    apt_get = ["apt-get", "--yes", *(f"-o{name}={value}" for name, value in settings.items())]
    step(*apt_get, "update", "--error-on=any")
    step(*apt_get, "install", "--download-only", *packages)
    for package in apt.glob("archives/*.deb"):
        step("dpkg-deb", "--extract", package, folder)
