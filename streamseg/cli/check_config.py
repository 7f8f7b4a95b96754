"""Validate the settings and the files that they name; with --connect, try the broker too."""

import argparse
import queue

from paho.mqtt.reasoncodes import ReasonCode

from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.errors import StreamsegError
from streamseg.daemon.client import CONNECT_TIMEOUT_S, connected_client, make_client, not_granted
from streamseg.daemon.topics import Topics
from streamseg.feeds.devices import Router
from streamseg.feeds.devices.topics import unshared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_options(parser)
    parser.add_argument("--connect", action="store_true", help="log in and subscribe")


def run(args: argparse.Namespace) -> None:
    settings = load_settings_from(args)
    make_client(settings.mqtt)
    settings.web.read_token()
    filters = Topics(settings).filters(Router(settings.sources).filters)
    print("The settings are valid. Subscriptions:", *filters, sep="\n  ")
    if not args.connect:
        return
    # Joining a shared group would take readings from the daemon.
    filters = list(map(unshared, filters))
    answers: queue.SimpleQueue[list[ReasonCode]] = queue.SimpleQueue()
    with connected_client(settings.mqtt) as client:
        client.on_subscribe = lambda _c, _d, _mid, reasons, _p: answers.put(reasons)
        client.subscribe([(name, 1) for name in filters])
        try:
            problem = not_granted(filters, answers.get(timeout=CONNECT_TIMEOUT_S))
        except queue.Empty:
            problem = "the broker did not answer the subscription"
    if problem:
        raise StreamsegError(problem)
    print(f"The broker at {settings.mqtt.host}:{settings.mqtt.port} accepts the login and these.")
