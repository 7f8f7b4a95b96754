import argparse
from operator import attrgetter

import pytest

from streamseg.cli import run
from streamseg.cli.settings_options import load_settings_from


@pytest.mark.parametrize(
    ("flag", "setting"),
    [
        ("--port", "mqtt.port"),
        ("--metrics-port", "metrics.port"),
        ("--delta", "segmentation.delta"),
    ],
)
def test_set_wins_over_any_other_flag_wherever_it_stands(flag, setting):
    parser = argparse.ArgumentParser()
    run.add_arguments(parser)

    def value(*words):
        args = parser.parse_args(words, argparse.Namespace(command="run"))
        return attrgetter(setting)(load_settings_from(args))

    assert value(flag, "1") == 1
    assert value(flag, "1", "--set", f"{setting}=2") == 2
    assert value("--set", f"{setting}=2", flag, "1") == 2
