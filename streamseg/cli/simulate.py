"""Publish a simulated washing machine, kettle and television and their mains, to try things on.

They are the meters sim_washer, sim_kettle, sim_tv and sim_house, on meters/NAME/power. Their time
starts two days ago, and runs fast once a daemon reads them, until it has caught up. So a wash takes
seconds, and a load can be taught in minutes.

Started again with the daemon's state at hand, they go on from its last reading. Otherwise `forget`
them first, since a daemon drops readings that are older than a meter's last.
"""

import argparse
import json
import math
import threading
import time
from contextlib import suppress

from streamseg.cli.display import notice
from streamseg.cli.parser import bounded
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.errors import StreamsegError
from streamseg.core.times import parse_time
from streamseg.daemon.control import ask_status
from streamseg.feeds.simulator import PERIOD_S, WASH_EVERY_S, simulate_plugs_and_mains
from streamseg.mqtt.client import Sender, connected_client
from streamseg.mqtt.topics import Topics
from streamseg.settings.model import Settings

_METERS = {name: f"sim_{name}" for name in ("washer", "kettle", "tv", "house")}
_BEHIND_S = 2 * 86_400  # a load needs a day with its plug, and its teacher some time to begin
_FAST = 300
_LIVE_WITHIN_S = 60
_TOLD_EVERY_H = 6
_SEED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--speed",
        type=bounded(float, 1, 1000),
        metavar="X",
        help=f"how many times faster than real time (default: {_FAST}, once a daemon reads them)",
    )
    add(
        "--duration",
        type=bounded(float, 0, math.inf),
        default=math.inf,
        metavar="SECONDS",
        help="stop after this long (default: at Ctrl-C)",
    )
    add_settings_options(parser)


def run(args: argparse.Namespace) -> None:
    settings = load_settings_from(args)
    earliest_s = (time.time() - _BEHIND_S) // WASH_EVERY_S * WASH_EVERY_S  # just before a wash
    start_s = max(earliest_s, _last_stored_s(settings) + PERIOD_S)
    with connected_client(settings.mqtt) as client, suppress(KeyboardInterrupt):
        notice(f"publishing {', '.join(_METERS.values())}; Ctrl-C stops it")
        is_read = threading.Event()
        client.on_message = lambda *_: is_read.set()
        client.subscribe([(Topics(settings).of(name, "params"), 0) for name in _METERS.values()])
        sender, due_s, told = Sender(client), time.monotonic(), ""
        end_s = due_s + args.duration
        for time_s, powers_w in simulate_plugs_and_mains(_SEED, start_s):
            if max(due_s, time.monotonic()) >= end_s:
                break
            time.sleep(max(0.0, due_s - time.monotonic(), time_s - time.time()))
            for name, power_w in powers_w.items():
                payload = json.dumps({"power": power_w, "time": time_s})
                sender.send(f"meters/{_METERS[name]}/power", payload)
            speed = args.speed or (_FAST if is_read.is_set() else None)
            due_s += PERIOD_S / (speed or 1)
            if (progress := _progress(time.time() - time_s, speed)) != told:
                notice(told := progress)
        sender.finish()


def _last_stored_s(settings: Settings) -> float:
    """A daemon drops readings that are older than this. It is 0 if we know of none."""
    try:
        meters = ask_status(settings).meters
    except StreamsegError:  # there is no state yet, or it is not ours to read
        return 0.0
    times = (each.last_reading for each in meters if each.meter in _METERS.values())
    return max(map(parse_time, filter(None, times)), default=0.0)


def _progress(behind_s: float, speed: float | None) -> str:
    if behind_s < _LIVE_WITHIN_S:
        return "the simulated home has caught up, and goes on in real time"
    if not speed:
        return "its time will run fast once a daemon reads these meters, or if you give --speed"
    hours = math.ceil(behind_s / 3600 / _TOLD_EVERY_H) * _TOLD_EVERY_H
    return f"its time is up to {hours} hours behind, and runs {speed:g} times as fast as ours"
