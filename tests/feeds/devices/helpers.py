import json

import pytest

from streamseg.feeds.devices import Router, Source
from streamseg.feeds.messages import BadPayloadError, Ignored, PowerReport

THEN_S = 1_751_371_200  # 2025-07-01 12:00 UTC
THEN = "2025-07-01T12:00:00Z"
NOW_S = THEN_S + 10.0


class Home:
    """A router that takes payloads as objects or text."""

    def __init__(self, *sources, waits=False, **settings):
        sources = [Source(**each) for each in sources or [settings]]
        self.router = Router(sources, waits_for_units=waits)

    def send(self, topic, payload, at_s=0, retained=False):
        if not isinstance(payload, str | bytes):
            payload = json.dumps(payload)
        if isinstance(payload, str):
            payload = payload.encode()
        return self.router.decode(topic, payload, retained, NOW_S + at_s)

    def watts(self, *message, **options):
        outcomes = self.send(*message, **options)
        return {each.meter: each.power_w for each in outcomes if isinstance(each, PowerReport)}

    def time_s(self, *message, **options):
        [reading] = self.send(*message, **options)
        return reading.time_s

    def ignored(self, *message, **options):
        [outcome] = self.send(*message, **options)
        assert isinstance(outcome, Ignored)
        return outcome.reason

    def refused(self, *message):
        with pytest.raises(BadPayloadError) as caught:
            self.send(*message)
        return caught.value.reason
