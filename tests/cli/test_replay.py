"""What `replay` sends of a file's silences."""

import json

import pytest

from tests.support.programs import cli, wait_for
from tests.support.streams import START_S, write_csv

DAY_S = 86_400


@pytest.mark.parametrize("last_w", [2, 900])
def test_it_asks_for_the_files_silences_and_leaves_no_load_standing(broker, tmp_path, last_w):
    rows = [(START_S, 60), (START_S + 2 * DAY_S, last_w)]
    path, peer = write_csv(tmp_path / "a.csv", "timestamp,power", rows), broker.peer("meters/#")
    cli("replay", path, "--meter", "a", "--gap-after", "inf", "--port", broker.port)
    broker.publish("meters/a/power", "end")
    wait_for(lambda: "end" in peer.heard("meters/a/power"), "the end")
    sent = list(map(json.loads, peer.heard("meters/a/power")[:-1]))
    assert [each["power"] for each in sent] == [60, last_w, *["unavailable"] * (last_w == 900)]
    assert all(2 * DAY_S < each["gap_after"] < 3 * DAY_S for each in sent[:2])
