import json
from contextlib import suppress

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamseg import StreamsegError
from streamseg.meters.commands import COMMANDS, Request, execute
from tests.meters.helpers import feed
from tests.support.streams import START_S, timed


def test_windows_are_limited(registry, database):
    feed(registry, database, timed([5] * 10))
    with pytest.raises(StreamsegError, match="62 days"):
        execute(
            registry,
            database,
            Request("labels", "a", {"start": START_S, "end": START_S + 1e7, "events": []}),
        )
    with pytest.raises(StreamsegError, match="200 windows"):
        for i in range(1, 202):
            execute(
                registry,
                database,
                Request("labels", "a", {"start": START_S, "end": START_S + i, "events": []}),
            )
            registry.commit()


@pytest.mark.parametrize("huge", [2**63, -(2**63) - 1, 10**400], ids=["over", "under", "no float"])
def test_a_huge_number_is_refused_before_it_reaches_the_database(registry, database, huge):
    feed(registry, database, timed([5] * 10))
    window = {"start": START_S, "end": START_S + 10, "events": []}
    for command, argument in [
        ("labels/delete", huge),
        ("params/rollback", huge),
        *(("params/set", {name: huge}) for name in ("epsilon", "delta", "smooth")),
        *(("labels", window | part) for part in ({"start": huge}, {"end": huge})),
        ("labels", window | {"events": [huge]}),
    ]:
        with pytest.raises(StreamsegError):
            execute(registry, database, Request(command, "a", argument))


keys = st.sampled_from(["start", "end", "events", "epsilon", "delta", "smooth", "pinned", "x"])
times = st.integers(START_S, START_S + 30) | st.datetimes().map(lambda t: t.isoformat() + "Z")
leaves = times | st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
values = st.recursive(leaves, lambda v: st.lists(v, max_size=3) | st.dictionaries(keys, v))
shaped = st.fixed_dictionaries(
    {"start": leaves, "end": leaves, "events": st.lists(values, max_size=3)}
)
commands = [name for name, command in COMMANDS.items() if command.from_page]


@given(command=st.sampled_from(commands), name=st.just("a") | st.text(), argument=values | shaped)
def test_any_command_is_done_or_refused_whole(registry, database, command, name, argument):
    if not registry.find("a"):
        feed(registry, database, timed([5] * 10))
    refused = True
    with suppress(StreamsegError):
        result = execute(registry, database, Request(command, name, argument))
        json.dumps(msgspec.to_builtins(result), allow_nan=False)
        refused = False
    assert registry.urgent != refused
    registry.commit()
