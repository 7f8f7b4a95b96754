"""The real daemon as a process."""

import json
import os
import signal
import subprocess
import sys
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families

from streamseg import Segmenter
from tests.support.programs import STREAMSEG, cli, free_port, wait_for


def comparable(events):
    """Ids hold a random part, so that no two runs share one."""
    return [{key: value for key, value in event.items() if key != "id"} for event in events]


class Daemon:
    def __init__(self, folder, broker_port, toml="", mqtt=""):
        """`toml` has top-level settings and further tables; `mqtt` goes in the [mqtt] table."""
        folder.mkdir(exist_ok=True)
        self.folder, self.state_dir, self.config = folder, folder / "state", folder / "config.toml"
        self.broker_port, self.port, self.process = broker_port, free_port(), None
        self.configure(toml, mqtt)

    def configure(self, toml="", mqtt=""):
        self.config.write_text(
            f"state_dir = '{self.state_dir}'\n{toml}\n[mqtt]\nport = {self.broker_port}\n{mqtt}\n"
        )

    def start(self, ready=True, command=STREAMSEG, **environment):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                [*command, "run", "--config", self.config, "--metrics-port", str(self.port)],
                stderr=log,
                env=os.environ | environment,
            )
        if ready:
            self.wait_ready()
        return self

    def wait_ready(self):
        def is_ready():
            assert self.process.poll() is None, self.log
            return self.get("/readyz")[0] == 200

        wait_for(is_ready, "/readyz")

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(20) == 0, self.log

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def get(self, path):
        try:
            url = f"http://127.0.0.1:{self.port}{path}"
            with build_opener(ProxyHandler({})).open(url, timeout=10) as response:
                return response.status, response.read().decode()
        except HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def metric(self, name, **labels):
        """The sum of the matching series of streamseg_<name>."""
        return sum(
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == f"streamseg_{name}" and labels.items() <= sample.labels.items()
        )

    def wait_metric(self, name, least=1, **labels):
        wait_for(lambda: self.metric(name, **labels) >= least, f"{name} {labels} to reach {least}")

    def wait_problem(self, problem, words):
        """Until the metric, /readyz and the log all show it."""
        self.wait_metric("problem", problem=problem)
        status, text = self.get("/readyz")
        assert status == 503
        assert words in text
        assert words in self.log

    def wait_warning(self, warning, words):
        """Until the metric, /readyz, `status` and the log all show it, and the daemon is ready."""
        self.wait_metric("warning", warning=warning)
        self.wait_ready()
        assert words in self.get("/readyz")[1]
        assert words in self.json("status")["warnings"][warning]
        assert words in self.log

    def cli(self, *args, **options):
        return cli(*args, "--config", self.config, **options)

    def json(self, *args):
        return json.loads(self.cli(*args, "--json").stdout)


def wait_events(peer, meter, expected):
    """Wait for as many events as the engine gives by itself, and check that they are the same."""
    wait_for(lambda: len(peer.events(meter)) >= len(expected), f"the events of {meter}", 60)
    assert comparable(peer.events(meter)) == comparable(event.to_dict() for event in expected)


def live_events(meter, readings, params=None):
    """What an uninterrupted engine has said right after the last reading."""
    segmenter = Segmenter(meter, params)
    return [event for reading in readings for event in segmenter.update(*reading)]


# On a busy machine a test can pause for so long that the daemon takes it for a silence of the feed,
# and rightly decides events that an engine fed without pause would not.
WITHOUT_SILENCES = "import streamseg.meters.timekeeper as t; t._SOONEST_S *= 1e6"


def patched(source):
    """A command that runs streamseg after `source`, for what a test cannot do from outside."""
    return [sys.executable, "-c", f"{source}\nfrom streamseg.cli.main import main\nmain()"]
