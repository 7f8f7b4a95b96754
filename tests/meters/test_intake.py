import json
import time

import pytest

from streamseg.meters.intake import Intake
from streamseg.settings.model import Settings
from streamseg.store import events
from tests.meters.helpers import stored
from tests.support.daemon import comparable
from tests.support.streams import START_S, segment


def test_history_shows_a_change_only_feed_as_the_engine_saw_it(registry, database):
    intake = Intake(Settings().sources, registry, lambda _: False)
    for offset_s, power_w in [(0, 0), (700, 2000), (702, 1990.5), (3000, 0)]:
        payload = json.dumps({"power": power_w, "time": START_S + offset_s}).encode()
        intake.take("meters/a/power", payload, False, offset_s)
        intake.notice_silences(offset_s + (16 if offset_s != 700 else 1))
        registry.commit(save_all=offset_s == 700)
    live = events.read(database, 1, 0, 1e11, 100)
    assert len(live) == 5
    assert comparable(live) == comparable(e.to_dict() for e in segment(stored(database), meter="a"))


@pytest.mark.parametrize("rate", [0, 1])
def test_a_frozen_or_reset_device_clock_gives_way_to_arrival_times(registry, rate):
    intake = Intake(Settings().sources, registry, lambda _: False)
    times_s = [START_S + i for i in range(-9, 1)]
    times_s += [START_S - 3600 * rate + 2 * i * rate for i in range(20)]
    for i, time_s in enumerate(times_s):
        intake.take(
            "meters/a/power", json.dumps({"power": 5, "time": time_s}).encode(), False, 2 * i
        )
    assert intake.distrusted_times == 5
    assert registry.get("a").last_time_s == pytest.approx(time.time(), abs=60)
