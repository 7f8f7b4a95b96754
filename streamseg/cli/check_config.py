"""Validate the settings and the files that they name; with --connect, try the broker too."""

import argparse

from streamseg.cli.display import notice
from streamseg.cli.settings_options import add_settings_options, config_and_flags
from streamseg.core.errors import StreamsegError
from streamseg.feeds.devices import Router
from streamseg.feeds.devices.topics import unshared
from streamseg.meters.commands import MQTT_COMMANDS
from streamseg.mqtt.broker import explain_not_granted, explain_outdated_acl
from streamseg.mqtt.client import check_files, try_subscribing
from streamseg.mqtt.topics import Topics
from streamseg.settings.loading import load_layers
from streamseg.settings.page_file import PAGE_FILE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_options(parser)
    parser.add_argument("--connect", action="store_true", help="log in and subscribe")


def run(args: argparse.Namespace) -> None:
    settings, layers = load_layers(*config_and_flags(args), notice)
    check_files(settings.mqtt)
    settings.web.read_token()
    topics = Topics(settings, MQTT_COMMANDS)
    filters = topics.filters(Router(settings.sources).filters, settings.tariff.topic)
    print("The settings are valid. Subscriptions:", *filters, sep="\n  ")
    print(f"State: {settings.state_dir.absolute()}")
    if names := layers.from_page():
        print(f"From the set-up page, in {PAGE_FILE} there:", *names, sep="\n  ")
    if not args.connect:
        return
    # Joining a shared group would take readings from the daemon.
    refusals = try_subscribing(settings.mqtt, list(map(unshared, filters)))
    if not all(map(topics.is_optional, refusals)):
        raise StreamsegError(explain_not_granted(refusals))
    if refusals:
        notice(explain_outdated_acl(map(topics.acl_line, refusals)))
    granted = "the others" if refusals else "these"
    address = f"{settings.mqtt.host}:{settings.mqtt.port}"
    print(f"The broker at {address} accepts the login and {granted}.")
