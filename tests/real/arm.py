"""streamseg on a Raspberry Pi's processors: Debian's Python for ARM, run by qemu.

Nothing is installed on this machine, so root is not needed. apt downloads the packages from the
Debian mirror that the machine already uses, and they are unpacked in a folder of ours.
"""

import shlex
import sys
from functools import partial
from importlib import metadata
from typing import NamedTuple
from zlib import crc32

from packaging.requirements import Requirement

from tests.real.parts import installed, step, unpack_debian
from tests.support.programs import ROOT


class Processor(NamedTuple):
    debian: str  # its name at Debian,
    qemu: str  # at qemu,
    wheel: str  # and in the names of wheels
    suite: str
    from_debian: tuple[str, ...] = ()  # the libraries that have no wheel for it


ARM64 = Processor("arm64", "aarch64", "aarch64", "trixie")
ARMHF = Processor("armhf", "arm", "armv7l", "sid", ("markupsafe", "msgspec", "numpy", "pyyaml"))


def streamseg_on(processor, folder):
    """The command that runs this checkout on that processor."""
    qemu = installed("qemu-trixie", _install_qemu) / f"usr/bin/qemu-{processor.qemu}"
    wheels = sorted(_wheels_for("streamseg", processor))
    name = f"{processor.debian}-{processor.suite}-{crc32(repr(wheels).encode()):08x}"
    system = installed(name, partial(_install_python, processor, wheels))
    # Installing them would have put these two on the path.
    libraries = ":".join(
        map(str, [*system.glob("usr/lib/*/blas"), *system.glob("usr/lib/*/lapack")])
    )
    own = metadata.distribution("streamseg")
    (folder / f"streamseg-{own.version}.dist-info").mkdir()
    (folder / f"streamseg-{own.version}.dist-info/METADATA").write_text(own.read_text("METADATA"))
    # The daemon starts its retune as sys.executable, so that has to be this script too.
    python = folder / "python"
    words = [qemu, "-L", system, "-0", python, "-E", f"LD_LIBRARY_PATH={libraries}"]
    words += ["-E", f"PYTHONHOME={system}/usr", "-E", f"PYTHONPATH={ROOT}:{folder}:{system}/wheels"]
    words += [system / "usr/bin/python3"]
    python.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, words))} "$@"\n')
    python.chmod(0o755)
    return [python, "-m", "streamseg"]


def _wheels_for(name, processor):
    """All that `name` needs, in the versions that are installed here."""
    wheels = set()
    for needed in map(Requirement, metadata.requires(name) or ()):
        applies = not needed.marker or needed.marker.evaluate({"platform_machine": processor.wheel})
        if applies and needed.name.lower() not in processor.from_debian:
            wheels.add(f"{needed.name.lower()}=={metadata.version(needed.name)}")
            wheels |= _wheels_for(needed.name, processor)
    return wheels


def _install_qemu(folder):
    own = step("dpkg", "--print-architecture").strip()
    unpack_debian(folder, "trixie", own, ["qemu-user"])


def _install_python(processor, wheels, folder):
    libraries = [f"python3-{name.removeprefix('py')}" for name in processor.from_debian]
    packages = ["python3", "libstdc++6", *libraries]
    unpack_debian(folder, processor.suite, processor.debian, packages)
    (folder / "lib").symlink_to("usr/lib")
    python = (folder / "usr/bin/python3").resolve().name.removeprefix("python")
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder / "wheels"]
    platforms = [f"--platform=manylinux_2_{n}_{processor.wheel}" for n in range(17, 40)]
    step(*pip, "--only-binary=:all:", f"--python-version={python}", *platforms, *wheels)
