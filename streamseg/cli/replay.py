"""Publish a file's readings as a meter, to try a daemon or an automation on a recording.

The readings go out in the generic format, with their own times and the file's gaps. A daemon reads
them only if its config has a generic source for the topic, as it has by default; there is a warning
if not. It drops readings that are older than the meter's last, so `forget` the meter before you
replay a file again.
"""

import argparse
import json
import math
import sys
import time
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from streamseg.cli.display import notice
from streamseg.cli.file_options import add_file_options, add_gap_option, open_readings
from streamseg.cli.parser import bounded
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.errors import StreamsegError
from streamseg.core.feed import LOAD_STANDS_MS, STILL_MW
from streamseg.core.timeline import HOLD_MS, Reading
from streamseg.feeds.devices import check_meter_name
from streamseg.feeds.devices.clock import EARLIEST_S
from streamseg.feeds.devices.discovery import reads_generic
from streamseg.feeds.devices.topic_reader import UNAVAILABLE
from streamseg.mqtt.client import Sender, connected_client

_MAX_PAUSE_S = 90.0  # enough for a gap; one wild time must not stop the replay for years


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    add = parser.add_argument
    add("--meter", required=True, metavar="NAME", help="the name that the meter gets")
    add(
        "--speed",
        type=bounded(float, 0, math.inf),
        default=0,
        metavar="X",
        help="1 is real time (default: 0, as fast as a daemon can follow)",
    )
    add("--topic", default="meters/{meter}/power", help="where to publish (default: %(default)s)")
    add_gap_option(parser)
    add_settings_options(parser)


def run(args: argparse.Namespace) -> None:
    topic = args.topic.replace("{meter}", check_meter_name(args.meter))
    if not topic or set(topic) & set("+#\0"):
        raise StreamsegError("--topic must not be empty, nor hold + or #")
    settings = load_settings_from(args)
    if not reads_generic(settings.sources, topic):
        notice(
            f"warning: no source in the settings reads the generic format on {topic}, so a daemon "
            f"with these settings will ignore the replay. Add this to its config:\n"
            f"  [[sources]]\n  topic = {json.dumps(topic, ensure_ascii=False)}"
        )
    readings = open_readings(args)
    with connected_client(settings.mqtt) as client:
        sender = Sender(client)
        due_s, last_s, shift_s = time.monotonic(), None, 0.0
        for time_s, fields in _messages(readings, readings.gap_after_s):
            if last_s is None and time_s < EARLIEST_S:
                shift_s = EARLIEST_S + 86_400  # the daemon would not trust them
                notice("the file has no dates; sending it as 2000-01-02")
            if args.speed and last_s is not None:
                due_s += min(max(0.0, time_s - last_s) / args.speed, _MAX_PAUSE_S)
                time.sleep(max(0.0, due_s - time.monotonic()))
            last_s = time_s
            sender.send(topic, json.dumps(fields | {"time": time_s + shift_s}))
            sender.throttle()
        sender.finish()
    print(f"published {sender.count:,} readings on {topic}", file=sys.stderr)


def _messages(
    readings: Iterable[Reading], gap_after_s: float | None
) -> Iterator[tuple[float, dict[str, float | str]]]:
    """The time and fields of each message, such that a daemon finds the gaps that `segment` does.

    The daemon goes on listening when the file has ended, and would count its last reading for ever.
    So a last load is ended, and `gap_after` is cut down to what the file's silences have needed.
    """
    needed_s = LOAD_STANDS_MS / 1000
    for (time_s, power_w), following in pairwise(chain(readings, [(math.inf, None)])):
        if power_w is None:
            yield time_s, {"power": UNAVAILABLE}
        elif gap_after_s is None:
            yield time_s, {"power": power_w}
        else:
            is_last = following[0] == math.inf
            needed_s = needed_s if is_last else max(needed_s, following[0] - time_s + 1)
            yield time_s, {"power": power_w, "gap_after": min(gap_after_s, needed_s)}
            if is_last and abs(power_w) * 1000 > STILL_MW:
                yield time_s + HOLD_MS / 1000, {"power": UNAVAILABLE}
