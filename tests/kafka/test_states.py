from types import SimpleNamespace

from streamseg import Params, Segmenter
from streamseg.kafka.states import MeterStates
from tests.support.streams import home


def test_a_meter_that_comes_back_from_another_worker_goes_on_from_where_that_one_left_it():
    readings, stored, events = home(300)[0], {}, []
    state = SimpleNamespace(get_bytes=stored.get, set_bytes=stored.__setitem__)
    workers = [MeterStates(Params(), "group") for _ in range(2)]
    for number, (time_s, power_w) in enumerate(readings):
        worker = workers[number // 20 % 2]
        meter = worker.load("a", state)
        events += meter.take_readings(str(power_w).encode(), time_s)
        worker.store("a", meter, state)
    alone = Segmenter("a", stream_id="group")
    assert events
    assert events == [event for reading in readings for event in alone.update(*reading)]
