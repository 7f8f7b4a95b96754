"""The cycles that a meter's page is given, with no daemon running."""

import json
from contextlib import closing

import pytest

from streamseg.feeds.simulator import Phase
from streamseg.meters.commands import Request, execute
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store.database import Database
from streamseg.web.api import ROUTES
from tests.core.cycles.machines import uses

HOT, COLD = [Phase(600, 2000), Phase(1200, 120)], [Phase(1800, 200)]


def get(route, settings):
    request_type, answer = ROUTES["GET", f"/api/{route}"]
    return answer(settings, request_type("washer"))


def wash(folder, programmes, renames=()):
    """Each rename is (cycle, seconds after its start, old name, new name)."""
    readings, truth = uses(*programmes, between_s=3600, period_s=30)
    with closing(Database.open(folder)) as database:
        registry = Registry(database, Settings())
        meter = registry.add("washer")
        for reading in readings:
            registry.take(meter, *reading)
            for cycle, after_s, old, new in renames:
                if reading[0] == truth[cycle - 1].start_s + after_s:
                    fields = {"programme": old, "name": new}
                    execute(registry, database, Request("programmes/rename", "washer", fields))
        registry.changed(meter)
        registry.commit()
    return Settings(state_dir=folder)


def change(settings, sql, *values):
    with closing(Database.open(settings.state_dir)) as database:
        database.defer(sql, *values)
        database.commit()


def names(settings):
    return [cycle.programme for cycle in get("cycles", settings)["cycles"]]


def test_cycles_that_are_no_longer_remembered_follow_two_renames_and_a_merge(tmp_path):
    renames = [(3, 3600, "programme 1", "Hot"), (15, 3600, "Hot", "Cotton")]
    settings = wash(tmp_path, [HOT, COLD, *[HOT] * 13], renames)
    assert names(settings) == ["Cotton", "programme 2", *["Cotton"] * 13]

    merge = {"programme": "programme 2", "name": "Cotton"}
    request_type, send = ROUTES["POST", "/api/command"]
    send(settings, request_type("washer", "programmes/rename", merge))
    assert names(settings) == ["Cotton"] * 15
    with closing(Database.open(tmp_path)):  # looking needs no lock
        assert get("cycles", settings)["renamable"] == {"Cotton"}


@pytest.mark.parametrize("when", [(2, 3600), (3, 900)], ids=["between", "running"])
def test_a_name_that_passes_to_another_programme_takes_no_cycles_along(tmp_path, when):
    renames = [(*when, "programme 1", "Hot"), (*when, "programme 2", "programme 1")]
    settings = wash(tmp_path, [HOT, COLD, COLD, HOT], renames)
    assert names(settings) == ["Hot", "programme 1", "programme 1", "Hot"]


def test_a_cycle_has_the_cost_of_its_record_and_outlives_its_readings(tmp_path):
    settings = wash(tmp_path, [HOT])
    assert get("meter", settings)["cycle_has_readings"]
    assert get("meter", settings)["cycle"].cost is None

    change(settings, "DELETE FROM history")
    priced = "json_patch(CAST(payload AS TEXT), ?)"
    cost = json.dumps({"cost": 0.11, "currency": "EUR"})
    change(settings, f"UPDATE records SET payload = CAST({priced} AS BLOB)", cost)
    meter = get("meter", settings)
    assert (meter["cycle"].cost, meter["cycle"].currency) == (0.11, "EUR")
    assert not meter["cycle_has_readings"]
