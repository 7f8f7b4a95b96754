"""The runner and its real child, on a registry with no daemon around it."""

import random
import sys
from contextlib import closing

import pytest

from streamseg import Params
from streamseg.meters.commands import Request, execute
from streamseg.meters.registry import Registry
from streamseg.retune import runner as runner_module
from streamseg.retune import work
from streamseg.retune.job import RetuneInput
from streamseg.retune.runner import RetuneRunner
from streamseg.settings.model import Settings
from streamseg.store import versions
from streamseg.store.database import Database
from tests.meters.helpers import feed
from tests.support.programs import wait_for
from tests.support.streams import START_S, home, timed

DEAF = Params(5000, 5000, 0)
SETTINGS = Settings(
    segmentation={"epsilon": 5000, "delta": 5000, "smooth": 0}, retune={"trials": 12}
)


class Gateway:
    def __init__(self, database):
        self.database = database
        self.restart()

    def restart(self):
        self.registry = Registry(self.database, SETTINGS)
        self.runner = RetuneRunner(SETTINGS.retune, self.database, self.registry)

    def feed(self, powers):
        meter = self.registry.find("a")
        start_s = meter.last_time_s + 2 if meter else START_S
        feed(self.registry, self.database, timed(powers, start_s=start_s))

    def ask(self, command, argument=None):
        execute(self.registry, self.database, Request(command, "a", argument))
        self.registry.commit()

    def verdict(self):
        def tend():
            self.runner.tend()
            responses.extend(self.registry.commit().responses)
            return responses

        responses = []
        wait_for(tend, "a verdict", 40)
        return responses[0].result

    def let_a_job_end(self):
        """Its result is then fixed, and the runner has not yet collected it."""
        self.runner.tend()
        self.registry.commit()
        assert self.runner._job.process.wait(40) == 0

    def retune_in_process(self):
        last_s, folder = self.registry.get("a").last_time_s, str(self.database.path.parent)
        return work.retune(RetuneInput(folder, 1, DEAF, None, last_s, 60, 12, 10))


@pytest.fixture
def gateway(tmp_path):
    with closing(Database.open(tmp_path)) as database:
        gateway = Gateway(database)
        yield gateway
        gateway.runner.stop()


def switching(low_w, high_w, times):
    return ([low_w] * 60 + [high_w] * 60) * times


def noisy(powers):
    rng = random.Random(0)
    return [rng.gauss(power_w, 60) for power_w in powers]


def wandering(count):
    """A busy meter whose level moves by 12 W, which is nothing on it."""
    rng = random.Random(0)
    return [900 + 12 * (i // 20 % 2) + rng.gauss(0, 0.5) for i in range(count)]


@pytest.mark.parametrize(
    ("labelled", "later", "cause"),
    [
        (switching(0, 8, 8), wandering(3000), "chatter"),
        (noisy(switching(2000, 6000, 8)), [0] * 3000 + switching(0, 50, 20), "deaf"),
    ],
    ids=["chatter", "deaf"],
)
def test_a_promotion_that_goes_wrong_is_undone_even_after_a_restart(
    gateway, labelled, later, cause
):
    gateway.feed(labelled)
    events = [START_S + 120 * switch for switch in range(1, 16)]
    gateway.ask("labels", {"start": START_S, "end": START_S + 1900, "events": events})
    gateway.ask("retune")
    assert gateway.verdict().outcome == "promoted"

    gateway.restart()
    gateway.feed(later)
    verdict, meter = gateway.verdict(), gateway.registry.get("a")
    assert verdict == meter.info.last_retune
    assert (verdict.outcome, verdict.version) == ("rolled_back", 3)
    assert (meter.params, meter.info.follows_config, meter.info.watch) == (DEAF, True, None)
    entry = versions.read_all(gateway.database, 1)[0]
    assert (entry.origin, entry.restores) == ("rollback", 1)
    assert "transitions in" in entry.reason
    assert +gateway.registry.rollbacks == {cause: 1}


def retune_on_a_lamp(gateway):
    """Labels on which the deaf parameters are sure to lose."""
    gateway.feed(switching(0, 8, 8))
    events = [START_S + 120 * switch for switch in range(1, 16)]
    gateway.ask("labels", {"start": START_S, "end": START_S + 1900, "events": events})
    gateway.ask("retune")


MEANWHILE = pytest.mark.parametrize(
    "command", [("params/set", {"delta": 4}), ("params/pin", True)], ids=["set", "pinned"]
)


@MEANWHILE
def test_a_retune_gives_way_to_what_was_asked_for_meanwhile(gateway, command):
    retune_on_a_lamp(gateway)
    gateway.let_a_job_end()
    gateway.ask(*command)
    meter = gateway.registry.get("a")
    asked_for = meter.current_params()
    assert gateway.verdict().outcome == "superseded"
    assert meter.current_params() == asked_for
    assert meter.info.tuned_revision < meter.info.labels_revision  # so they are tried again


def test_a_retune_starts_again_on_labels_that_changed_meanwhile(gateway):
    retune_on_a_lamp(gateway)
    gateway.let_a_job_end()
    gateway.ask("labels", {"start": START_S, "end": START_S + 1900, "events": []})
    assert gateway.verdict().outcome == "too_few_labels"
    assert gateway.registry.get("a").params == DEAF
    assert +gateway.runner.outcomes == {"superseded": 1, "too_few_labels": 1}


@MEANWHILE
def test_a_check_that_finds_chatter_undoes_nothing_that_was_asked_for_meanwhile(gateway, command):
    retune_on_a_lamp(gateway)
    assert gateway.verdict().outcome == "promoted"
    gateway.feed(wandering(3000))
    gateway.registry.commit(save_all=True)
    gateway.let_a_job_end()
    gateway.ask(*command)
    meter = gateway.registry.get("a")
    asked_for = meter.current_params()
    gateway.runner.tend()
    assert meter.current_params() == asked_for


def test_the_verdict_says_what_became_of_each_window(gateway):
    readings, truth = home(5000)
    gateway.feed(power_w for _, power_w in readings)
    for times_s in ([t + 10 for t in truth[:14]], [t + 3600 for t in truth[30:44]]):
        gateway.ask("labels", {"start": times_s[0] - 20, "end": times_s[-1], "events": times_s})
    result = gateway.retune_in_process()
    verdict = result.verdict
    assert verdict.outcome == "promoted"
    assert [(r.window, r.problem, r.moved) for r in verdict.labels] == [
        (2, "zone", 0),
        (1, None, 14),
    ]
    assert all(words in verdict.reason for words in ("time zone", "10 s late"))
    assert result.windows == ((truth[0] - 10, truth[13] + 10),)


@pytest.mark.parametrize(
    "trouble", ["raise MemoryError", "os.kill(os.getpid(), 9)"], ids=["refused", "killed"]
)
def test_a_job_that_is_short_of_memory_says_so(gateway, monkeypatch, trouble):
    source = (
        "import os\nfrom streamseg.retune import job, work\n"
        f"def retune(order): {trouble}\nwork.retune = retune\njob.main()"
    )
    monkeypatch.setattr(runner_module, "JOB_COMMAND", [sys.executable, "-c", source])
    gateway.feed([5] * 10)
    gateway.ask("retune")
    verdict = gateway.verdict()
    assert verdict.outcome == "failed"
    assert "out of memory" in verdict.reason
    assert gateway.registry.get("a").params == DEAF
