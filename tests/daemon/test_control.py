"""A request that the control socket cannot carry is refused, with or without a daemon."""

import pytest

from streamseg.core.errors import StreamsegError
from streamseg.daemon.control import ask, ask_status
from streamseg.meters.commands import Request
from streamseg.settings.model import Settings
from tests.support.programs import cli

NOT_UTF_8 = "caf\udce9"  # as Python reads the Latin-1 bytes of "café" from the command line


def nested(depth):
    value = []
    for _ in range(depth):
        value = [value]
    return value


@pytest.mark.parametrize(
    "words",
    [
        ("params", "show", NOT_UTF_8),
        ("params", "set", NOT_UTF_8, "--delta", 50),
        ("status", NOT_UTF_8),
        ("forget", NOT_UTF_8),
        ("labels", "add", "office", "--start", NOT_UTF_8, "--end", 0),
    ],
    ids=lambda words: ascii(words[:2]),
)
def test_text_that_is_not_utf_8_is_refused(tmp_path, words):
    stderr = cli(*words, "--state-dir", tmp_path, status=1).stderr
    assert r"'caf\udce9' is not valid UTF-8" in stderr


@pytest.mark.parametrize("argument", [2**64, {"delta": -(10**30)}, nested(100_000)])
def test_an_argument_that_msgpack_cannot_encode_is_refused(tmp_path, argument):
    with pytest.raises(StreamsegError, match="too large, or is nested too deeply"):
        ask(Settings(state_dir=tmp_path), Request("params/set", "office", argument), object)


def test_no_depth_of_nesting_harms_the_daemon(daemon):
    settings = Settings(state_dir=daemon.state_dir)
    for depth in range(800, 1100, 3):  # around Python's recursion limit
        with pytest.raises(StreamsegError):
            ask(settings, Request("params/set", "office", {"delta": nested(depth)}), object)
    assert ask_status(settings).running
