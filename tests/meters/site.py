"""One device, and the daemon's meters with no broker before them, on a clock that a test turns."""

import json
from types import SimpleNamespace

from streamseg.core.times import parse_time
from streamseg.feeds.devices import Source
from streamseg.meters.intake import Intake
from streamseg.meters.registry import Registry
from streamseg.meters.timekeeper import Timekeeper
from streamseg.settings.model import Settings
from streamseg.store.database import Database
from tests.support.streams import START_S

TOPICS = {"generic": "meters/a/power", "tasmota": "tele/a/SENSOR", "zigbee2mqtt": "zigbee2mqtt/a"}
WILLS = {"tasmota": "tele/a/LWT", "zigbee2mqtt": "zigbee2mqtt/a/availability"}


class Site:
    def __init__(self, state_dir):
        self.state_dir, self.now_s, self.database = state_dir, START_S, None
        self.settings, self.source = Settings(), {}

    def start(self, preset="generic", qos=0, resumed=True):
        self.close()
        self.database = Database.open(self.state_dir)
        self.database.query("PRAGMA synchronous = OFF")
        self.preset, self.qos, self._listened_s = preset, qos, 0
        self.registry = Registry(self.database, self.settings)
        self.timekeeper = Timekeeper(self.registry, self.database)
        sources = [Source(preset=preset, **self.source)]
        self.intake = Intake(sources, self.registry, self.timekeeper, lambda _: False)
        self.timekeeper.reconnected(resumed, 0)

    def stop(self, crash=False):
        if not crash:
            self.timekeeper.save()
        self.registry.commit(save_all=not crash)
        self.close()

    def close(self):
        if self.database:
            self.database.close()
        self.database = None

    def restart(self, away_s, crash=False, resumed=True):
        self.stop(crash)
        self.now_s += away_s
        self.start(self.preset, self.qos, resumed)

    def wait(self, seconds, step_s=1):
        for _ in range(seconds // step_s):
            self.now_s += step_s
            self._listened_s += step_s
            self.intake.notice_silences(self._listened_s)

    def publish(self, topic, payload):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        self.intake.take(topic, text.encode(), False, self._listened_s, self.qos)
        self.registry.commit()

    def send(self, power_w, stamp_s=None, **more):
        payload = {"power": power_w, "time": stamp_s, "ENERGY": {"Power": power_w}}
        self.publish(TOPICS[self.preset], payload | {"Epoch": stamp_s} | more)

    def say(self, availability):
        self.publish(WILLS[self.preset], availability)

    def report(self, power_w, count, period_s=10, offset_s=None):
        for _ in range(count):
            self.wait(period_s)
            self.send(power_w, None if offset_s is None else self.now_s + offset_s)

    def usage(self):
        return SimpleNamespace(**self.registry.get("a").current("usage"))

    def events(self):
        return self._stored("event")

    def finishes(self):
        return [record for record in self._stored("cycle") if record["type"] == "finished"]

    def outline(self):
        return [(e["type"], round(parse_time(e["time"]) - START_S)) for e in self.events()]

    def types(self):
        return [event["type"] for event in self.events()]

    def energy_wh(self):
        return sum(e["previous"]["energy_wh"] or 0 for e in self.events() if e["previous"])

    def _stored(self, kind):
        self.registry.commit()
        stored = self.database.query("SELECT payload FROM records WHERE kind = ? ORDER BY id", kind)
        return [json.loads(payload) for (payload,) in stored]
