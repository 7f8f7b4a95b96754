"""Read one payload from standard input, and print a JSON line for each reading in it.

The options are the settings of a source, so this is a way to try one. If the payload holds no
reading, the reason goes to standard error. If it is bad, the exit status is 1.
"""

import argparse
import json
import sys
import time

from pydantic import ValidationError

from streamseg.core.errors import StreamsegError, quote
from streamseg.core.times import format_time
from streamseg.feeds.devices import Router, Source, topics
from streamseg.feeds.messages import Offline, PowerReport
from streamseg.feeds.meter_clock import AHEAD_S


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--topic", required=True, help="the topic that the payload came on")
    for name, field in Source.model_fields.items():
        if name != "topic":
            parser.add_argument(_flag(name), metavar=_metavar(name), help=field.description)


def run(args: argparse.Namespace) -> None:
    router, payload, now_s = Router([_source(args)]), sys.stdin.buffer.read(), time.time()
    for outcome in router.decode(args.topic, payload, False, now_s):
        if isinstance(outcome, PowerReport):
            time_s = outcome.time_s
            stated = format_time(time_s) if time_s and time_s <= now_s + AHEAD_S else None
            print(json.dumps({"meter": outcome.meter, "power_w": outcome.power_w, "time": stated}))
        elif isinstance(outcome, Offline):
            print(f"streamseg: no reading: {quote(outcome.device)} is offline", file=sys.stderr)
        else:
            print(f"streamseg: no reading ({outcome.reason}): {outcome.detail}", file=sys.stderr)


def _source(args: argparse.Namespace) -> Source:
    if topics.wildcards(args.topic):
        raise StreamsegError("--topic is the topic of one message, so it has no + or #")
    given = {
        name: value for name in Source.model_fields if (value := getattr(args, name)) is not None
    }
    try:
        source = Source(**given)
    except ValidationError as error:
        first = error.errors()[0]
        flags = "".join(f"{_flag(str(name))}: " for name in first["loc"])
        raise StreamsegError(flags + first["msg"].removeprefix("Value error, ")) from None
    # With no other setting, show what a source with only the preset would make of the message.
    usual = Source(preset=source.preset)
    if given.keys() <= {"preset", "topic"} and any(
        topics.covers(each, args.topic) for each in usual.filters
    ):
        return usual
    return source


def _metavar(name: str) -> str:
    special = {"meter": "NAME", "gap_after": "SECONDS", "off_is_zero": "true/false"}
    return special.get(name, name.split("_")[-1].upper())


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
