"""Publish a simulated washing machine, kettle and television, to try streamseg with no plug.

They are the meters sim_washer, sim_kettle and sim_tv, on meters/NAME/power. So that a wash takes
only a minute or so, their time starts a day ago and runs fast until it has caught up. A daemon
drops readings that are older than a meter's last, so `forget` the three before you start again.
"""

import argparse
import json
import math
import time
from contextlib import suppress

from streamseg.cli.display import notice
from streamseg.cli.parser import bounded
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.feeds.simulator import simulate, simulate_television, simulate_washes
from streamseg.mqtt.client import Sender, connected_client

_BEHIND_S = 86_400
_SEED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--speed",
        type=bounded(float, 1, 1000),
        default=30,
        metavar="X",
        help="how many times faster than real time (default: %(default)s)",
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
    start_s = int(time.time()) - _BEHIND_S
    plugs = {
        "sim_washer": simulate_washes(_SEED, start_s),
        "sim_kettle": (each[:2] for each in simulate(_SEED, start_s, ("kettle",))),
        "sim_tv": simulate_television(_SEED, start_s),
    }
    with connected_client(load_settings_from(args).mqtt) as client, suppress(KeyboardInterrupt):
        notice(f"publishing {', '.join(plugs)} at {args.speed:g} times real speed; Ctrl-C stops it")
        sender, began_s = Sender(client), time.monotonic()
        while time.monotonic() - began_s < args.duration:
            for name, plug in plugs.items():
                time_s, power_w = next(plug)
                due_s = began_s + (time_s - start_s) / args.speed
                time.sleep(max(0.0, due_s - time.monotonic(), time_s - time.time()))
                sender.send(f"meters/{name}/power", json.dumps({"power": power_w, "time": time_s}))
        sender.finish()
