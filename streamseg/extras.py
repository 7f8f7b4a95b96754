"""The advice for a missing extra. It is in no package, so that any of them may import it."""

import os
import re
import shlex
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

from streamseg.core.errors import StreamsegError


def missing_extra(need: str, *extras: str) -> StreamsegError:
    """The error for a `need` such as "reports need plotly", with a command that meets it."""
    command = f"{_installer()} {shlex.join(_requirements(extras))}"
    return StreamsegError(f"{need}. Install it with:\n    {command}")


def _requirements(extras: tuple[str, ...]) -> list[str]:
    """What the extras hold. `streamseg[ui]` would ask a registry, where the name is not ours."""
    from importlib import metadata  # which is slow to load

    try:
        listed = metadata.requires("streamseg") or []
    except metadata.PackageNotFoundError:  # it runs from its source, and was never installed
        return [f"{Path(__file__).parents[1]}[{','.join(extras)}]"]
    found = (re.fullmatch(r"(.+?) *; *extra == ['\"](.+)['\"]", each) for each in listed)
    return [each[1] for each in found if each and each[2] in extras]


def _installer() -> str:
    """The start of a command that installs beside this copy of streamseg."""
    python, prefix = shlex.quote(sys.executable), Path(sys.prefix)
    if (prefix / "pipx_metadata.json").exists():
        return f"pipx inject {shlex.quote(prefix.name)}"
    sudo = "sudo " * (sys.prefix != sys.base_prefix and not os.access(prefix, os.W_OK))
    if find_spec("pip"):
        return f"{sudo}{python} -m pip install"
    if uv := shutil.which("uv"):
        return f"{sudo}{shlex.quote(uv)} pip install --python {python}"
    return f"{sudo}{python} -m ensurepip && {sudo}{python} -m pip install"
