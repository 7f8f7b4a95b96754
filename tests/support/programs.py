"""Outside programs and data, and our own command as a user runs it."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
STREAMSEG = [sys.executable, "-m", "streamseg"]
NO_RECORDING = "a recording is missing from ../shared"


def program(name):
    found = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    return found or pytest.skip(f"{name} is not installed")


def shared(name):
    path = ROOT.parent / "shared" / name
    return path if path.exists() else pytest.skip(f"{NO_RECORDING}: {name}")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return result


def cli(*args, stdin=None, status=0, **options):
    done = subprocess.run(
        [*STREAMSEG, *map(str, args)], input=stdin, capture_output=True, text=True, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def make_certificate(folder, name):
    """Self-signed, for loopback. Gives its file and that of its key."""
    certificate, key = folder / f"{name}.crt", folder / f"{name}.key"
    options = f"-newkey rsa:2048 -nodes -days 1 -subj /CN={name}"
    options += " -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), "req", "-x509", *options.split()]
    subprocess.run([*command, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    return certificate, key
