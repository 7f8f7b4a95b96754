"""Listen to the broker, list its power feeds, and make a config that reads them.

Switch a load meanwhile, because many plugs are otherwise silent. Topics that may be meters but
could not be read are listed too, each with a sample and the settings that would read it. The config
goes to standard output, or to --out, and all else to standard error.
"""

import argparse
import json
import queue
import sys
import textwrap
import time
from contextlib import redirect_stdout, suppress
from getpass import getpass
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode
from pydantic import SecretStr

from streamseg.cli.display import notice, print_table, say
from streamseg.cli.parser import bounded
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.errors import StreamsegError, quote
from streamseg.feeds.devices import Source, topics
from streamseg.feeds.devices.discovery import Discovery, FoundMeter, Heard, UnreadTopic, discover
from streamseg.feeds.devices.families import Keepalives
from streamseg.feeds.devices.router import MAX_PAYLOAD_BYTES
from streamseg.mqtt.client import connected_client
from streamseg.settings.model import MqttSettings

_MAX_HEARD_BYTES = 50_000_000  # listening ends early at this
_BYTES_PER_MESSAGE = 250
_POLL_S = 0.1
_MAX_UNREAD = 15
_SAMPLE_LENGTH = 200
_NO_CONFIG = "streamseg discover failed, so this is no config"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--duration",
        type=bounded(float, 0.1, 86_400),
        default=30.0,
        metavar="SECONDS",
        help="how long to listen (default: 30); Ctrl-C ends it sooner",
    )
    add("--topic", default="#", metavar="FILTER", help="where to listen (default: #)")
    add("--out", type=Path, metavar="FILE", help="write the config here, if a meter is found")
    add("--username", dest="mqtt.username", metavar="NAME", help="the login at the broker")
    add(
        "--password",
        dest="mqtt.password",
        metavar="TEXT",
        help="its password, which other users can see; a terminal asks for it if none is given",
    )
    add("--password-file", dest="mqtt.password_file", metavar="FILE", help="a file that holds it")
    add_settings_options(parser)


def run(args: argparse.Namespace) -> None:
    try:
        config = _find_config(args)
    except BaseException:
        if not (args.out or sys.stdout.isatty()):
            print(_NO_CONFIG)  # the shell has made the file by now, and an empty one is valid
        raise
    if args.out:
        args.out.write_text(config + "\n", encoding="utf-8")
        notice(f"wrote {args.out}; start with `streamseg run --config {args.out}`")
    else:
        print(config)


def _find_config(args: argparse.Namespace) -> str:
    if args.out and args.out.exists():
        raise StreamsegError(f"{args.out} exists; give --out another name, or remove it")
    mqtt = load_settings_from(args).mqtt
    if mqtt.username and not (mqtt.password or mqtt.password_file) and sys.stdin.isatty():
        password = SecretStr(getpass(f"Password of {mqtt.username}: "))
        mqtt = mqtt.model_copy(update={"password": password})
    if not topics.is_filter(args.topic):
        raise StreamsegError(f"--topic {quote(args.topic)} is not an MQTT filter, such as tele/#")
    with connected_client(mqtt) as client:
        heard = _listen(client, args.topic, args.duration, mqtt.prefix)
    found = discover(heard)
    with redirect_stdout(sys.stderr):
        _report(found)
    if not found.sources:
        raise StreamsegError(
            f"no power feed among {len(heard):,} messages; some devices report only every five"
            " minutes or on change, so raise --duration and switch a load, or try a payload with"
            " `streamseg decode`"
        )
    return _config(mqtt, found.sources)


def _listen(client: Client, topic_filter: str, duration_s: float, prefix: str) -> list[Heard]:
    heard: list[Heard] = []
    heard_bytes = 0
    endings: queue.SimpleQueue[str] = queue.SimpleQueue()
    keepalives = Keepalives()
    keepalives.notice(topic_filter)

    def on_message(_client: Client, _data: Any, message: MQTTMessage) -> None:
        nonlocal heard_bytes
        topic, payload = message.topic, bytes(message.payload)
        wanted = len(payload) <= MAX_PAYLOAD_BYTES and not topic.startswith(prefix + "/")
        if wanted and heard_bytes < _MAX_HEARD_BYTES:
            heard.append(Heard(topic, payload, message.retain, time.time()))
            heard_bytes += len(topic) + len(payload) + _BYTES_PER_MESSAGE

    def on_subscribe(
        _client: Client, _data: Any, _id: int, codes: list[ReasonCode], _: Any
    ) -> None:
        if codes[0].is_failure:
            endings.put(f"the broker refused a subscription to {topic_filter}; narrow --topic")

    client.on_message, client.on_subscribe = on_message, on_subscribe
    client.on_disconnect = lambda *_: endings.put("the broker closed the connection")
    client.subscribe(topic_filter)
    print(f"streamseg: listening for {duration_s:g} s", file=sys.stderr)
    end_s = time.monotonic() + duration_s
    noticed = 0
    with suppress(KeyboardInterrupt):
        while time.monotonic() < end_s and heard_bytes < _MAX_HEARD_BYTES:
            for message in heard[noticed:]:
                keepalives.notice(message.topic)
                noticed += 1
            for topic, payload in keepalives.due(time.monotonic()):
                client.publish(topic, payload)
            with suppress(queue.Empty):
                raise StreamsegError(endings.get(timeout=_POLL_S))
    return heard[:]


def _report(found: Discovery) -> None:
    if found.meters:
        rows = (_row(name, each) for name, each in sorted(found.meters.items()))
        print_table(("meter", "rate", "last", "topic"), rows)
    for name, meter in sorted(found.meters.items()):
        if meter.looks_like_kw:
            say(f'{name} looks like kW; if it is, set unit = "kW" in its source')
    if found.unread:
        print("\nHeard but not read. If one is a meter, add its lines to the config.")
    for unread in found.unread[:_MAX_UNREAD]:
        _report_unread(unread)
    if (more := len(found.unread) - _MAX_UNREAD) > 0:
        print(f"\n{more:,} more topics hold numbers; narrow --topic to see them.")


def _report_unread(unread: UnreadTopic) -> None:
    sample = " ".join(unread.sample.decode(errors="replace").split())
    sample = "".join(filter(str.isprintable, sample))
    print(f"\n{unread.topic}")
    for line in (
        unread.why,
        "sample: " + sample[:_SAMPLE_LENGTH] + "…" * (len(sample) > _SAMPLE_LENGTH),
    ):
        print(textwrap.fill(line, 78, initial_indent="  ", subsequent_indent="    "))
    if unread.source:
        print(textwrap.indent(_source_table(unread.source), "  "))


def _row(name: str, meter: FoundMeter) -> tuple[str, ...]:
    if meter.period_s is not None:
        rate = f"every {meter.period_s:,.1f} s"
    else:
        rate = "once" if meter.arrivals_s else "retained only"
    return name, rate, f"{meter.last_w:,.6g} W", meter.topic


def _config(mqtt: MqttSettings, sources: list[Source]) -> str:
    # The password stays out, because this is printed.
    broker = mqtt.model_dump(mode="json", exclude_defaults=True, exclude={"password"})
    # A path in a config is relative to the config, and this one may be saved anywhere.
    broker |= {name: str(value.absolute()) for name, value in mqtt if isinstance(value, Path)}
    tables = [_table("[mqtt]", {"host": mqtt.host, "port": mqtt.port} | broker)]
    if mqtt.password:
        tables[0] += "\n# add password_file, or set STREAMSEG_MQTT__PASSWORD"
    return "\n\n".join([*tables, *map(_source_table, sources)])


def _source_table(source: Source) -> str:
    return _table(
        "[[sources]]", {"preset": source.preset} | source.model_dump(exclude_defaults=True)
    )


def _table(heading: str, settings: dict[str, Any]) -> str:
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in settings.items())
    return "\n".join([heading, *lines])
