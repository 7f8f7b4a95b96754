"""Run an embedded broker, a simulated home, the real daemon and the web page, all on loopback.

The home has some weeks behind it. The demo prints the plugs' events as they come, mends a meter's
poor parameters with labels and a retune, forecasts the end of a wash, and learns to know a kettle
on the mains. It ignores your own settings, and keeps nothing.
"""

import argparse
import json
import math
import os
import queue
import signal
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from paho.mqtt.client import Client, MQTTMessage

from streamseg.cli.demo_past import MAINS, STANDBY_W, store_past
from streamseg.cli.display import (
    EVENT_HEADING,
    event_row,
    money_text,
    short_time,
    table_zone,
    wrapped,
    zoned_heading,
)
from streamseg.cli.parser import bounded
from streamseg.core.errors import StreamsegError
from streamseg.core.params import Params
from streamseg.core.times import parse_time
from streamseg.extras import missing_extra
from streamseg.feeds.simulator import PERIOD_S, simulate, simulate_washes
from streamseg.mqtt.client import connected_client
from streamseg.settings.home import HomeSettings
from streamseg.settings.model import (
    ENV_PREFIX,
    MetricsSettings,
    MqttSettings,
    Settings,
    WebSettings,
)
from streamseg.tuning.scores import Scorer
from streamseg.tuning.series import Spans

_HOST = "127.0.0.1"

_TUNED = "lounge"
_PLUGS = {_TUNED: ("television", "heat pump", "lamp"), "fridge": ("fridge",), "kettle": ("kettle",)}
_HOME = """
[home]
simulated = true
[tariff]
currency = "EUR"
price = 0.32
daily_charge = 0.45
rates = [{start = "22:00", end = "06:00", price = 0.18}]
[meters]
house = {title = "House", mains = true}
lounge.title = "Living room"
fridge.title = "Fridge"
kettle.title = "Kettle"
washer.title = "Washing machine"
dishwasher.title = "Dishwasher"
[cycles]
meters = {lounge = false, fridge = false}
"""
_POOR_PARAMS = {"epsilon": 1500, "delta": 1500, "smooth": 0}
_BEHIND_S = 5400  # it catches up in the second wash
_SPEEDS = (300, 10, 120)  # times real time: before the retune, during it, and after
_LABEL_AFTER_S = 3000  # in simulated time, as are the next two
_SCORE_AFTER_S = 900
_UNDECIDED_S = 60  # the newest stretch, whose events may still be to come
_DATE_WIDTH = len("2026-01-15 ")  # left out of each row, to make room for the meter
_CLEAR_LINE = "\r\x1b[K"
_ZONE = table_zone(HomeSettings().tzinfo)  # the system's, as for the demo's daemon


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
        raise missing_extra("the demo needs its broker", "demo", "ui")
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
            f"[metrics]\nport = {metrics_port}\n[web]\nport = {web_port}\n{_HOME}"
        )
        print("Simulating a home with five weeks behind it.", flush=True)
        start_s = float(int(time.time()) - _BEHIND_S)
        store_past(Settings.model_validate(tomllib.loads(config.read_text())), args.seed, start_s)
        stack.enter_context(Broker(port=port, listen=_HOST))
        client = stack.enter_context(connected_client(MqttSettings(port=port, protocol="3.1.1")))
        daemon = stack.enter_context(_child("run", config))
        print(
            "Its last 90 minutes are played fast, and then it is live. Ctrl-C stops it.\n"
            f"  events    mosquitto_sub -h {_HOST} -p {port} -v -t 'streamseg/+/event'\n"
            f"  metrics   http://{_HOST}:{metrics_port}/metrics\n"
            f"  meters    streamseg status --config {config}"
        )
        stack.enter_context(_child("ui", config))
        screen = _Screen(f"The web page is at http://{_HOST}:{web_port}/")
        stack.callback(print)
        scenario = _Scenario(client, screen, args.seed, start_s, lambda: daemon.poll() is None)
        scenario.play(args.duration)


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


class _Screen:
    """Prints lines. On a terminal, the footer stays in sight below them."""

    def __init__(self, footer: str) -> None:
        self._footer = footer if sys.stdout.isatty() else ""
        print(footer, end="" if self._footer else "\n", flush=True)

    def show(self, text: str) -> None:
        print(f"{_CLEAR_LINE * bool(self._footer)}{text}\n{self._footer}", end="", flush=True)

    def announce(self, text: str) -> None:
        self.show(wrapped(f"\n>>> {text}", sys.stdout) + "\n")


class _Scenario:
    """Publishes the simulated home, and prints what the daemon makes of it.

    It shows events, how labels and a retune improve poor parameters, washes with a forecast, and
    a load that is being taught.
    """

    def __init__(
        self,
        client: Client,
        screen: _Screen,
        seed: int,
        start_s: float,
        is_running: Callable[[], bool],
    ) -> None:
        self._client = client
        self._screen = screen
        self._is_running = is_running
        self._start_s = self._now_s = start_s
        self._feeds = {name: simulate(seed, self._start_s, parts) for name, parts in _PLUGS.items()}
        self._washer = simulate_washes(seed, self._start_s)
        self._inbox: queue.SimpleQueue[MQTTMessage] = queue.SimpleQueue()
        self._true_s: list[float] = []
        self._found_s: list[float] = []
        self._online = self._started = self._labelled = self._retuned = self._scored = False
        self._swapped_s: float | None = None
        self._verdicts: dict[str, str] = {}  # by load
        client.on_message = lambda _client, _data, message: self._inbox.put(message)
        client.subscribe("streamseg/#", 1)

    def play(self, duration_s: float) -> None:
        end_s = time.monotonic() + duration_s
        due_s = 0.0
        while time.monotonic() < end_s:
            if not self._is_running():
                raise StreamsegError("the demo's daemon has stopped")
            while not self._inbox.empty():
                self._on_message(self._inbox.get())
            if self._started and time.monotonic() >= due_s and self._now_s <= time.time():
                due_s = time.monotonic() + PERIOD_S / _SPEEDS[self._labelled + self._retuned]
                self._step()
            time.sleep(max(0.0, due_s - time.monotonic()) or 0.002)

    def _step(self) -> None:
        powers_w = STANDBY_W | {"washer": next(self._washer)[1]}
        for name, feed in self._feeds.items():
            _, powers_w[name], switched = next(feed)
            if switched and name == _TUNED and not self._scored:
                self._true_s.append(self._now_s)
        powers_w[MAINS] = round(sum(powers_w.values()), 1)
        for name, power_w in powers_w.items():
            self._publish(f"meters/{name}/power", {"power": power_w, "time": self._now_s})
        self._now_s += PERIOD_S
        decided_s = self._now_s - _UNDECIDED_S
        if not self._labelled and decided_s >= self._start_s + _LABEL_AFTER_S:
            self._labelled = True
            labels = [time_s for time_s in self._true_s if time_s <= decided_s]
            score = self._event_f1(self._start_s, decided_s)
            self._screen.announce(
                f"{_TUNED} has event F1 {score:.2f}. Sending {len(labels)} labels, and a retune."
            )
            window = {"start": self._start_s, "end": decided_s, "events": labels}
            self._publish(f"streamseg/{_TUNED}/labels", window)
            self._publish(f"streamseg/{_TUNED}/retune", {})
        elif self._swapped_s and not self._scored and decided_s >= self._swapped_s + _SCORE_AFTER_S:
            self._scored = True
            score = self._event_f1(self._swapped_s, decided_s)
            self._screen.announce(f"Since the swap, {_TUNED} has event F1 {score:.2f}.")

    def _on_message(self, message: MQTTMessage) -> None:
        if message.topic == "streamseg/status" and not self._online:
            self._online = True
            self._publish(f"streamseg/{_TUNED}/params/set", _POOR_PARAMS)
        _, name, *leaf = message.topic.split("/")
        if leaf == ["event"] and self._started and name in (*_PLUGS, "washer"):
            event = json.loads(message.payload)
            self._screen.show(f"{name:7} {event_row(event, _ZONE)[_DATE_WIDTH:]}")
            is_step = event["type"] == "transition" and event["cause"] == "step"
            if name == _TUNED and is_step and not self._scored:
                self._found_s.append(parse_time(event["time"]))
        elif leaf == ["cycle"] and name == "washer":
            self._screen.announce(_describe_wash(json.loads(message.payload)))
        elif leaf == ["forecast"] and name == "washer":
            if (forecast := json.loads(message.payload))["expected_end"]:
                self._screen.announce(_describe_forecast(forecast))
        elif leaf == ["loads"] and name == MAINS:
            self._on_loads(json.loads(message.payload)["loads"])
        elif leaf == ["response"]:
            self._on_response(name, json.loads(message.payload))

    def _on_loads(self, entries: list[dict[str, Any]]) -> None:
        for entry in entries:
            if entry["verdict"] != self._verdicts.get(entry["load"]):
                self._verdicts[entry["load"]] = entry["verdict"]
                how = "being taught by its plug" if entry["plug"] else f"looked for on {MAINS}"
                self._screen.announce(f"The {entry['load']} is {how}. {entry['verdict']}")

    def _on_response(self, name: str, response: dict[str, Any]) -> None:
        if not self._started:
            self._started = True
            self._screen.announce(
                f"{_TUNED} starts with poor parameters (ε and Δ 1500 W); the rest use the defaults."
            )
            heading = f"{'meter':7} {'time':8}{EVENT_HEADING[_DATE_WIDTH + 8 :]}"
            self._screen.show(zoned_heading(heading, _ZONE))
        elif "reason" in response:
            self._retuned = True
            self._screen.announce(f"Retune of {name}: {response['outcome']}; {response['reason']}.")
            if response["outcome"] == "promoted":
                self._swapped_s = self._swapped_s or self._now_s
                params = Params(**response["params"]).describe()
                self._screen.announce(f"Swapped to version {response['version']}: {params}.")

    def _event_f1(self, start_s: float, end_s: float) -> float:
        def spans(starts_s: list[float], ends_s: list[float]) -> Spans:
            edges = (np.array([starts_s, ends_s]) - self._start_s) // PERIOD_S
            return Spans(*edges.astype(np.int64))

        scorer = Scorer(spans(self._true_s, self._true_s), spans([start_s], [end_s]))
        return scorer.score(spans(self._found_s, self._found_s)).event_f1

    def _publish(self, topic: str, fields: object) -> None:
        self._client.publish(topic, json.dumps(fields), 1)


def _describe_wash(record: dict[str, Any]) -> str:
    if record["type"] == "started":
        return "A wash has started."
    delay_s = parse_time(record["detected_at"]) - parse_time(record["time"])
    return (
        f"The wash has finished at {_clock(record['time'])}: "
        f"{record['duration_s'] / 60:.0f} minutes, {record['energy_wh']:.0f} Wh, "
        f"{money_text(record['cost'], record['currency'])}. "
        f"Told {delay_s:.0f} s after the machine stopped."
    )


def _describe_forecast(forecast: dict[str, Any]) -> str:
    end = forecast["expected_end"]
    minutes = (parse_time(end) - parse_time(forecast["detected_at"])) / 60
    return (
        f"Forecast: this wash looks like an earlier one, and should end at {_clock(end)}, "
        f"in {minutes:.0f} minutes."
    )


def _clock(iso: str) -> str:
    return short_time(iso, _ZONE)[_DATE_WIDTH:]
