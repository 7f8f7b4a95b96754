"""Publish a simulated washing machine, kettle and television and their mains, to try things on.

They are the meters sim_washer, sim_kettle, sim_tv and sim_house, on meters/NAME/power. Their time
starts two days ago, and runs fast once a daemon reads them, until it has caught up. So a wash takes
seconds, and a load can be taught in minutes. Started again, they go on from where the daemon is.
"""

import argparse
import json
import math
import threading
import time
from contextlib import suppress

from paho.mqtt.client import Client

from streamseg.cli.display import notice
from streamseg.cli.parser import bounded
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.errors import StreamsegError
from streamseg.core.times import parse_time
from streamseg.feeds.simulator import PERIOD_S, simulate_plugs_and_mains
from streamseg.mqtt.client import Sender, connected_client
from streamseg.mqtt.topics import Topics

_METERS = {name: f"sim_{name}" for name in ("washer", "kettle", "tv", "house")}
_BEHIND_S = 2 * 86_400  # a load needs a day with its plug, and its teacher some time to begin
_FAST = 300
_LONGEST_STATE_S = 600  # of the mains, whose fridge switches more often than that
_ANSWER_WAIT_S = 5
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
    with connected_client(settings.mqtt) as client, suppress(KeyboardInterrupt):
        notice(f"publishing {', '.join(_METERS.values())}; Ctrl-C stops it")
        daemon, sender = _DaemonWatch(client, Topics(settings)), Sender(client)
        # A daemon drops readings that are older than a meter's last.
        now_s = int(time.time())
        start_s = min(max(now_s - _BEHIND_S, daemon.last_change_s + _LONGEST_STATE_S), now_s)
        due_s, is_live = time.monotonic(), False
        end_s = due_s + args.duration
        for time_s, powers_w in simulate_plugs_and_mains(_SEED, start_s):
            if not is_live and time_s > time.time():
                is_live = True
                notice("the simulated home has caught up, and goes on in real time")
            if max(due_s, time.monotonic()) >= end_s:
                break
            time.sleep(max(0.0, due_s - time.monotonic(), time_s - time.time()))
            for name, power_w in powers_w.items():
                payload = json.dumps({"power": power_w, "time": time_s})
                sender.send(f"meters/{_METERS[name]}/power", payload)
            due_s += PERIOD_S / (args.speed or (_FAST if daemon.has_heard else 1))
        sender.finish()


class _DaemonWatch:
    """What a daemon has published of the simulated meters, now or in an earlier run."""

    def __init__(self, client: Client, topics: Topics) -> None:
        self.has_heard = False
        self.last_change_s = 0.0
        client.on_message = lambda _client, _data, message: self._take(message.payload)
        answers = threading.Semaphore(0)
        client.on_subscribe = lambda *_: answers.release()
        # Retained states come before the second answer. A new meter has its parameters first.
        for leaf in ("state", "params"):
            client.subscribe([(topics.of(name, leaf), 0) for name in _METERS.values()])
            answers.acquire(timeout=_ANSWER_WAIT_S)

    def _take(self, payload: bytes | bytearray) -> None:
        self.has_heard = True
        with suppress(ValueError, LookupError, TypeError, StreamsegError):
            self.last_change_s = max(self.last_change_s, parse_time(json.loads(payload)["since"]))
