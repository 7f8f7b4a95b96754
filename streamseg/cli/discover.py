"""Listen to the broker, list its power feeds, and make a config that reads them.

Switch a load meanwhile, because many plugs are otherwise silent. Topics that may be meters but
could not be read are listed too, each with a sample and the settings that would read it. The config
goes to standard output, or to --out, and all else to standard error.
"""

import argparse
import sys
import textwrap
import time
from contextlib import redirect_stdout, suppress
from getpass import getpass
from pathlib import Path

from pydantic import SecretStr

from streamseg.cli.display import notice, print_table, say
from streamseg.cli.parser import bounded
from streamseg.cli.settings_options import add_settings_options, load_settings_from
from streamseg.core.errors import StreamsegError
from streamseg.feeds.devices import Source
from streamseg.feeds.devices.discovery import Discovery, FoundMeter, UnreadTopic, discover
from streamseg.mqtt.client import connected_client
from streamseg.mqtt.listener import Listener
from streamseg.settings.model import MqttSettings
from streamseg.settings.writing import source_settings, to_toml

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
    settings = load_settings_from(args)
    mqtt = settings.mqtt
    if mqtt.username and not (mqtt.password or mqtt.password_file) and sys.stdin.isatty():
        password = SecretStr(getpass(f"Password of {mqtt.username}: "))
        mqtt = mqtt.model_copy(update={"password": password})
    listener = Listener(settings, args.topic)
    with connected_client(mqtt) as client, suppress(KeyboardInterrupt):
        notice(f"listening for {args.duration:g} s")
        end_s = time.monotonic() + args.duration
        listener.listen(client, lambda: time.monotonic() < end_s and not listener.is_full)
    heard = listener.heard()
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
        print(textwrap.indent(_source_tables([unread.source]), "  "))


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
    heading = to_toml({"mqtt": {"host": mqtt.host, "port": mqtt.port} | broker})
    if mqtt.password:
        heading += "\n# add password_file, or set STREAMSEG_MQTT__PASSWORD"
    return f"{heading}\n\n{_source_tables(sources)}"


def _source_tables(sources: list[Source]) -> str:
    return to_toml({"sources": list(map(source_settings, sources))})
