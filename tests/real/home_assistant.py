"""A real Home Assistant beside the test's broker."""

import json
import shutil
import subprocess
from pathlib import Path

from tests.real.parts import NotInstallableError, installed, step
from tests.support.programs import free_port, wait_for

VERSION = "2025.4.4"
_HOST = Path(__file__).with_name("home_assistant_host.py")
_PARTS = ("mqtt", "template", "automation", "blueprint", "script", "condition", "sensor", "event")


class HomeAssistant:
    """A state is a dictionary of the entity's attributes, with the state itself under "state"."""

    def __init__(self, folder, broker):
        self._python = installed(f"homeassistant-{VERSION}", _install) / "bin/python"
        self._folder, self._broker, self._process = folder, broker, None
        folder.mkdir()

    def install_blueprint(self, path):
        """As the manual says."""
        (folder := self._folder / "blueprints/automation/streamseg").mkdir(parents=True)
        shutil.copy(path, folder)

    def start(self, yaml=""):
        """`yaml` goes in configuration.yaml. Devices and entities outlast a stop."""
        http = f"http:\n  server_host: 127.0.0.1\n  server_port: {free_port()}\n"
        (self._folder / "configuration.yaml").write_text(http + yaml)
        listener = self._broker.peer("homeassistant/status")
        with (self._folder / "log").open("a") as log:
            self._process = subprocess.Popen(
                [self._python, "-I", _HOST, self._folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        self._ask("start", self._broker.port)
        wait_for(lambda: "online" in listener.heard("homeassistant/status"), "its birth", 90)
        return self

    def stop(self):
        if process := self._process:
            self._process = None
            try:
                process.communicate(timeout=60)
            finally:
                process.kill()

    def devices(self):
        return self._ask("devices")

    def states(self):
        return self._ask("states")

    def state(self, entity_id):
        return self.states().get(entity_id, {}).get("state")

    def wait_state(self, entity_id, state):
        wait_for(lambda: self.state(entity_id) == state, f"{entity_id} to be {state}", 60)

    def changes(self, entity_id):
        """Every state that it has had since the start."""
        return self._ask("changes", entity_id)

    def notifications(self):
        """The messages that automations have sent with notify.notify."""
        return self._ask("notifications")

    def booked(self, entity_id):
        """What its statistics, and so the Energy dashboard, make of a sensor since the start."""
        return self._ask("booked", entity_id)

    def set_state(self, entity_id, state, **attributes):
        self._ask("set_state", entity_id, str(state), attributes)

    def call(self, domain, service, **data):
        self._ask("call", domain, service, data)

    def complaints(self):
        """What it has logged about the parts that we use, from warnings up."""
        return [
            line
            for line in self._log().splitlines()
            if line.startswith(("WARNING", "ERROR"))
            and "No device components to cleanup" not in line  # we withdraw a device twice
            and "The connection was lost" not in line  # a trial stops the broker
            and any(word in line.split()[1] for word in _PARTS)
        ]

    def _log(self):
        return (self._folder / "log").read_text()

    def _ask(self, *request):
        print(json.dumps(request), file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        assert answer, f"Home Assistant has stopped:\n{self._log()[-3000:]}"
        return json.loads(answer)


def _install(folder):
    step(_python_3_13(), "-m", "venv", folder)
    step(folder / "bin/pip", "install", "--quiet", f"homeassistant=={VERSION}", "paho-mqtt==2.1.0")


def _python_3_13():
    from_pyenv = sorted(Path.home().glob(".pyenv/versions/3.13.*/bin/python"))
    if found := next(iter(from_pyenv), None) or shutil.which("python3.13"):
        return found
    raise NotInstallableError("it needs Python 3.13, on the PATH as python3.13 or from pyenv")
