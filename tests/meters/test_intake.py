import json

from streamseg.meters.intake import Intake
from streamseg.meters.timekeeper import Timekeeper
from streamseg.settings.model import Settings
from streamseg.store import records
from tests.meters.helpers import stored
from tests.support.daemon import comparable
from tests.support.streams import START_S, segment


def test_history_shows_a_change_only_feed_as_the_engine_saw_it(registry, database):
    intake = Intake(Settings().sources, registry, Timekeeper(registry, database), lambda _: False)
    for offset_s, power_w in [(0, 0), (700, 2000), (702, 1990.5), (3000, 0)]:
        payload = json.dumps({"power": power_w, "time": START_S + offset_s}).encode()
        intake.take("meters/a/power", payload, False, offset_s)
        intake.notice_silences(offset_s + (16 if offset_s != 700 else 1))
        registry.commit(save_all=offset_s == 700)
    live = records.last(database, 1, "event", 0, 1e11, 100)
    assert len(live) == 5
    assert comparable(live) == comparable(e.to_dict() for e in segment(stored(database), meter="a"))
