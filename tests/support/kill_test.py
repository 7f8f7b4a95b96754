"""The promise under kill -9, on any broker. KILLS in the environment sets how many."""

import os
import random
import time

from streamseg import Params, Segmenter
from streamseg.core.times import parse_time
from tests.support.daemon import WITHOUT_SILENCES, patched, wait_events
from tests.support.programs import wait_for
from tests.support.streams import START_S, home

KILLS = int(os.environ.get("KILLS", 6))
PER_KILL = 400


def with_the_same_swaps(meter, readings, versions):
    swaps = [v for v in reversed(versions) if v["origin"] in ("set", "tuned")]
    segmenter, events = Segmenter(meter), []
    for reading in [(None, None), *readings]:
        if reading[0]:
            events += segmenter.update(*reading)
        while (
            swaps
            and (swaps[0]["after_reading"] and parse_time(swaps[0]["after_reading"])) == reading[0]
        ):
            events += segmenter.set_params(Params(**swaps.pop(0)["given"]))
    assert not swaps
    return events


def run_kill_test(broker, make_daemon):
    """Two meters send, one is retuned, and the daemon is killed again and again.

    Readings go on coming while it starts. The events must be those of an engine left in peace.
    """
    command = patched(WITHOUT_SILENCES)
    rng = random.Random(7)
    count = (KILLS + 3) * PER_KILL
    feeds = {"tuned": home(count, 1), "plain": home(count, 2)}
    daemon = make_daemon("[retune]\ntrials = 20", port=broker.port).start(command=command)
    peer = broker.peer("streamseg/#")

    def send(start, end):
        for name, (readings, _) in feeds.items():
            peer.send(name, readings[start:end])

    send(0, 3 * PER_KILL)
    end_s = START_S + 6 * PER_KILL - 30
    labels = [t for t in feeds["tuned"][1] if t <= end_s]
    peer.publish("streamseg/tuned/labels", {"start": START_S, "end": end_s, "events": labels})
    sets = 0
    for kill in range(KILLS):
        start, moment = (kill + 3) * PER_KILL, kill % 3
        if moment == 1:  # during the retune that this begins; the next kill meets its swap
            sets += 1
            peer.publish(
                "streamseg/tuned/params/set", {"epsilon": 1500, "delta": 1500, "smooth": 0}
            )
            peer.publish("streamseg/tuned/retune", "")
            time.sleep(rng.uniform(0, 1))
        elif moment == 2:
            swaps = daemon.log.count("promoted")
            deadline = time.monotonic() + 20
            while daemon.log.count("promoted") == swaps < sets and time.monotonic() < deadline:
                time.sleep(0.001)
        cut = start + (rng.randrange(1, PER_KILL) if moment != 2 else 0)
        if cut > start:
            send(start, cut)
        time.sleep(rng.uniform(0, 0.01) * (moment != 2))
        daemon.kill()
        daemon.start(ready=False, command=command)
        send(cut, start + PER_KILL)
        daemon.wait_ready()

    def is_done():
        meters = daemon.json("status")["meters"]
        last_s = feeds["plain"][0][-1][0]
        return all(parse_time(m["last_reading"]) == last_s and not m["retuning"] for m in meters)

    wait_for(is_done, "the backlog and the last retune", 90)
    origins = [version["origin"] for version in daemon.json("params", "history", "tuned")]
    assert origins.count("set") == sets  # no command ran twice
    assert "tuned" in origins
    for name, (readings, _) in feeds.items():
        versions = daemon.json("params", "history", name)
        wait_events(peer, name, with_the_same_swaps(name, readings, versions))
    return daemon
