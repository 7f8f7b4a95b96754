"""Run an embedded broker, a simulated home, the real daemon and the web page, all on loopback.

It prints the events as they come, then mends a meter's poor parameters with labels and a retune.
It ignores your own settings, and keeps nothing.
"""

import argparse
import math
import os
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from streamseg.cli.demo_story import Story
from streamseg.cli.parser import bounded
from streamseg.core.errors import StreamsegError
from streamseg.mqtt.client import connected_client
from streamseg.settings.model import ENV_PREFIX, MetricsSettings, MqttSettings, WebSettings

_HOST = "127.0.0.1"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--duration",
        type=bounded(float, 0, math.inf),
        default=math.inf,
        metavar="SECONDS",
        help="stop after this long (default: at Ctrl-C)",
    )
    add("--seed", type=int, default=1, metavar="N", help="another number gives another home")
    add("--free-ports", action="store_true", help="do not try the usual ports first")


def run(args: argparse.Namespace) -> None:
    if not find_spec("iotcore"):
        raise StreamsegError(
            'the demo needs its broker: run `pip install ".[demo,ui]"` in the clone'
        )
    from iotcore import Broker

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    usual = (MqttSettings().port, MetricsSettings().port, WebSettings().port)
    port, metrics_port, web_port = (_pick_port(0 if args.free_ports else p) for p in usual)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="streamseg-")))
        config = folder / "demo.toml"
        config.write_text(
            f"state_dir = '{folder}'\nlog_level = 'error'\n"
            f"[mqtt]\nport = {port}\nprotocol = '3.1.1'\n"
            f"[metrics]\nport = {metrics_port}\n[web]\nport = {web_port}\n"
        )
        stack.enter_context(Broker(port=port, listen=_HOST))
        client = stack.enter_context(connected_client(MqttSettings(port=port, protocol="3.1.1")))
        daemon = stack.enter_context(_child("run", config))
        print(
            "A simulated home, six hours behind and catching up. Ctrl-C stops it.\n"
            f"  events    mosquitto_sub -h {_HOST} -p {port} -v -t 'streamseg/+/event'\n"
            f"  metrics   http://{_HOST}:{metrics_port}/metrics\n"
            f"  meters    streamseg status --config {config}"
        )
        if find_spec("plotly"):
            stack.enter_context(_child("ui", config))
            print(f"  web page  http://{_HOST}:{web_port}/")
        Story(client, args.seed, lambda: daemon.poll() is None).tell(args.duration)


def _pick_port(wanted: int) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_HOST, wanted))
        except OSError:
            probe.bind((_HOST, 0))
        return int(probe.getsockname()[1])


@contextmanager
def _child(command: str, config: Path) -> Iterator[subprocess.Popen[bytes]]:
    # The user's own settings must not point the demo at a real broker or state.
    environment = {k: v for k, v in os.environ.items() if not k.upper().startswith(ENV_PREFIX)}
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "streamseg", command, "--config", str(config)],
        env=environment,
        stdout=subprocess.DEVNULL,
    )
    try:
        yield process
    finally:
        process.terminate()
        process.wait()
