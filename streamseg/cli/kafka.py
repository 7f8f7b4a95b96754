"""Run a Kafka worker: readings keyed by meter in, events out. Start more to share the load."""

import argparse
from importlib.util import find_spec
from pathlib import Path

from streamseg.cli.params_options import add_params_options, load_params
from streamseg.core.errors import StreamsegError
from streamseg.core.kinds import kafka_kinds
from streamseg.daemon.logs import set_up_logging
from streamseg.extras import missing_extra
from streamseg.feeds.files import read_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for option, default, metavar, summary in (
        ("--brokers", "127.0.0.1:9092", "HOST:PORT", "the Kafka brokers, with commas between them"),
        ("--group", "streamseg", "NAME", "the consumer group of the workers that share the meters"),
        ("--readings-topic", "streamseg.readings", "TOPIC", "where readings come from"),
        (
            "--params-topic",
            "streamseg.params",
            "TOPIC",
            "for parameters; partitioned as the readings",
        ),
        *(
            (
                f"--{each.plural}-topic",
                f"streamseg.{each.plural}",
                "TOPIC",
                f"where {each.title} go",
            )
            for each in kafka_kinds().values()
        ),
    ):
        parser.add_argument(
            option,
            default=default,
            type=_named,
            metavar=metavar,
            help=f"{summary} (default: {default})",
        )
    parser.add_argument(
        "--properties", type=Path, metavar="FILE", help="librdkafka's NAME=VALUE lines, as for TLS"
    )
    for kind, each in kafka_kinds().items():
        if kind != "event":
            parser.add_argument(
                f"--no-{each.plural}", action="store_true", help=f"give no {each.title}"
            )
    add_params_options(parser)


def run(args: argparse.Namespace) -> None:
    if not find_spec("quixstreams"):
        raise missing_extra("the Kafka worker needs Quix Streams", "kafka")
    from streamseg.kafka.worker import Group, run_worker

    inputs, options = (args.readings_topic, args.params_topic), vars(args)
    outputs = {
        kind: options[f"{each.plural}_topic"]
        for kind, each in kafka_kinds().items()
        if not options.get(f"no_{each.plural}")
    }
    if len({*inputs, *outputs.values()}) < len(inputs) + len(outputs):
        raise StreamsegError(
            "readings, parameters and each kind of record need a topic of their own"
        )
    set_up_logging("info")
    properties = _read_properties(args.properties) if args.properties else {}
    run_worker(Group(args.group, *inputs, outputs, load_params(args)), args.brokers, properties)


def _named(text: str) -> str:
    """A name that is not empty. Given an empty one, Quix would look for its cloud service."""
    if not text:
        raise argparse.ArgumentTypeError("must not be empty")
    return text


def _read_properties(path: Path) -> dict[str, str]:
    properties = {}
    for number, line in enumerate(read_text(path).splitlines(), 1):
        name, equals, value = (part.strip() for part in line.partition("="))
        if name and not name.startswith("#"):
            if not equals:  # the line is not shown: it may be a password
                raise StreamsegError(f"{path}, line {number}: write NAME=VALUE")
            properties[name] = value
    return properties
