"""What the demo shows: events, a finished wash, and poor parameters mended by a retune."""

import json
import queue
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from paho.mqtt.client import Client, MQTTMessage

from streamseg.cli.display import EVENT_HEADING, event_row, say
from streamseg.core.errors import StreamsegError
from streamseg.core.params import Params
from streamseg.core.times import parse_time
from streamseg.feeds.simulator import HOME, PERIOD_S, simulate, simulate_washes
from streamseg.tuning.scores import Scorer
from streamseg.tuning.series import Spans

_METERS = {"house": tuple(HOME), "fridge": ("fridge",), "kettle": ("kettle",)}
_POOR = {"epsilon": 1500, "delta": 1500, "smooth": 0}
_BEHIND_S = 6 * 3600
_SPEEDS = (300, 60)  # until the swap, and after it
_LABEL_AFTER_S = 3000  # simulated, as are the next two
_JUDGE_AFTER_S = 900
_UNDECIDED_S = 60
_DATE_WIDTH = len("2026-01-15 ")  # left out of each row, to make room for the meter


class Story:
    def __init__(self, client: Client, seed: int, is_running: Callable[[], bool]) -> None:
        self._client = client
        self._is_running = is_running
        self._start_s = self._now_s = float(int(time.time()) - _BEHIND_S)
        self._feeds = {
            name: simulate(seed, self._start_s, parts) for name, parts in _METERS.items()
        }
        self._washer = simulate_washes(seed, self._start_s)
        self._heard: queue.SimpleQueue[MQTTMessage] = queue.SimpleQueue()
        self._true_s: list[float] = []
        self._found_s: list[float] = []
        self._online = self._started = self._labelled = self._judged = False
        self._swapped_s: float | None = None
        client.on_message = lambda _client, _data, message: self._heard.put(message)
        client.subscribe("streamseg/#", 1)

    def tell(self, duration_s: float) -> None:
        end_s = time.monotonic() + duration_s
        due_s = 0.0
        while time.monotonic() < end_s:
            if not self._is_running():
                raise StreamsegError("the demo's daemon has stopped")
            while not self._heard.empty():
                self._hear(self._heard.get())
            if self._started and time.monotonic() >= due_s and self._now_s <= time.time():
                due_s = time.monotonic() + PERIOD_S / _SPEEDS[self._labelled]
                self._step()
            time.sleep(max(0.0, due_s - time.monotonic()) or 0.002)

    def _step(self) -> None:
        for name, feed in self._feeds.items():
            time_s, power_w, switched = next(feed)
            self._publish(f"meters/{name}/power", {"power": power_w, "time": time_s})
            if switched and name == "house" and not self._judged:
                self._true_s.append(time_s)
        time_s, power_w = next(self._washer)
        self._publish("meters/washer/power", {"power": power_w, "time": time_s})
        self._now_s += PERIOD_S
        decided_s = self._now_s - _UNDECIDED_S
        if not self._labelled and decided_s >= self._start_s + _LABEL_AFTER_S:
            self._labelled = True
            labels = [time_s for time_s in self._true_s if time_s <= decided_s]
            score = self._event_f1(self._start_s, decided_s)
            _say(f"house has event F1 {score:.2f}. Sending {len(labels)} labels, and a retune.")
            window = {"start": self._start_s, "end": decided_s, "events": labels}
            self._publish("streamseg/house/labels", window)
            self._publish("streamseg/house/retune", {})
        elif self._swapped_s and not self._judged and decided_s >= self._swapped_s + _JUDGE_AFTER_S:
            self._judged = True
            score = self._event_f1(self._swapped_s, decided_s)
            _say(f"Since the swap, house has event F1 {score:.2f}.")

    def _hear(self, message: MQTTMessage) -> None:
        if message.topic == "streamseg/status" and not self._online:
            self._online = True
            self._publish("streamseg/house/params/set", _POOR)
        _, name, *leaf = message.topic.split("/")
        if leaf == ["event"]:
            event = json.loads(message.payload)
            print(f"{name:7} {event_row(event)[_DATE_WIDTH:]}", flush=True)
            is_step = event["type"] == "transition" and event["cause"] == "step"
            if name == "house" and is_step and not self._judged:
                self._found_s.append(parse_time(event["time"]))
        elif leaf == ["cycle"] and name == "washer":
            _say(_tell_of_wash(json.loads(message.payload)))
        elif leaf == ["response"]:
            self._hear_response(name, json.loads(message.payload))

    def _hear_response(self, name: str, response: dict[str, Any]) -> None:
        if not self._started:
            self._started = True
            _say("house starts with poor parameters (ε and Δ 1500 W); the plugs use the defaults.")
            print(f"{'meter':7} {'UTC':8}{EVENT_HEADING[_DATE_WIDTH + 8 :]}", flush=True)
        elif "reason" in response:
            _say(f"Retune of {name}: {response['outcome']}; {response['reason']}.")
            if response["outcome"] == "promoted":
                self._swapped_s = self._swapped_s or self._now_s
                params = Params(**response["params"]).describe()
                _say(f"Swapped to version {response['version']}: {params}.")

    def _event_f1(self, start_s: float, end_s: float) -> float:
        def spans(starts_s: list[float], ends_s: list[float]) -> Spans:
            edges = (np.array([starts_s, ends_s]) - self._start_s) // PERIOD_S
            return Spans(*edges.astype(np.int64))

        scorer = Scorer(spans(self._true_s, self._true_s), spans([start_s], [end_s]))
        return scorer.score(spans(self._found_s, self._found_s)).event_f1

    def _publish(self, topic: str, fields: object) -> None:
        self._client.publish(topic, json.dumps(fields), 1)


def _tell_of_wash(record: dict[str, Any]) -> str:
    if record["type"] == "started":
        return "A wash has started."
    delay_s = parse_time(record["detected_at"]) - parse_time(record["time"])
    return (
        f"The wash has finished: {record['duration_s'] / 60:.0f} minutes, "
        f"{record['energy_wh']:.0f} Wh. Told {delay_s:.0f} s after the machine stopped"
        + ("; the next is told sooner." if record["cycle"] == 1 else ".")
    )


def _say(text: str) -> None:
    say(f"\n>>> {text}")
    print(flush=True)
