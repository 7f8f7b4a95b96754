"""A finish is told once: across a restart, and across a restore from a backup."""

import shutil

import pytest

from streamseg.core.times import parse_time
from streamseg.store.database import FILE_NAME, Database
from tests.support.streams import START_S


def wash(site, preset="zigbee2mqtt", standby_w=1):
    """Up to 100 s after its end. A meter's first finish takes 480 s."""
    site.start(preset)
    site.send(standby_w)
    site.wait(300)
    site.send(1800)
    site.wait(600)
    site.send(standby_w)
    site.wait(100)


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize("preset", ["generic", "tasmota", "zigbee2mqtt"])
def test_a_finish_is_told_across_short_restarts(site, preset, crash):
    wash(site, preset)
    for _ in range(2):
        site.restart(10, crash)
        site.wait(100)
    site.wait(158)
    assert site.usage().running
    site.wait(3)
    assert [(each["duration_s"], each["energy_wh"]) for each in site.finishes()] == [(600, 300)]
    assert not site.usage().running


@pytest.mark.parametrize("then", ["a long outage", "offline"])
@pytest.mark.parametrize("after_short_restart", [False, True])
def test_a_longer_gap_is_no_finish(site, after_short_restart, then):
    wash(site)
    if after_short_restart:
        site.restart(10)
    site.say("offline") if then == "offline" else site.restart(200)
    site.wait(1000)
    assert not site.finishes()


def test_a_machine_that_was_at_work_is_not_finished_by_a_restart(site):
    wash(site)
    site.send(1800)
    site.wait(5)  # too short to count as work that goes on
    site.restart(10)
    site.wait(3000, step_s=10)
    assert not site.finishes()


def test_a_finish_does_not_wait_for_a_slow_plugs_next_report(site):
    site.start("tasmota")
    site.report(1, 6, period_s=300)
    site.report(1800, 3, period_s=300)
    site.report(1, 2, period_s=300)
    site.restart(10)
    site.wait(400)
    assert [parse_time(each["detected_at"]) - START_S for each in site.finishes()] == [3480]


def test_a_new_owner_of_the_state_is_no_restore(site):
    wash(site)
    baseline = site.usage().baseline
    site.stop()
    (site.state_dir / "lock").touch()
    site.start(site.preset)
    assert site.usage().baseline == baseline


def back_up(site, folder, how):
    """Gives a function that restores."""
    site.registry.commit()
    if how == "a copy of the directory":
        site.stop()
        shutil.copytree(site.state_dir, folder)
        site.start(site.preset, site.qos)
    else:
        with Database.read(site.state_dir) as database:
            database.back_up(folder.with_suffix(".db"))

    def restore():
        site.stop()
        if how != "a backup beside the old lock":
            shutil.rmtree(site.state_dir)
        if how == "a copy of the directory":
            shutil.copytree(folder, site.state_dir)
        else:
            site.state_dir.mkdir(exist_ok=True)
            shutil.copy(folder.with_suffix(".db"), site.state_dir / FILE_NAME)
        Database.open(site.state_dir).close()  # a start that fails at once must forget nothing
        site.start(site.preset, site.qos)

    return restore


@pytest.mark.parametrize(
    "how", ["a backup", "a backup beside the old lock", "a copy of the directory"]
)
def test_a_restore_tells_no_finish_again_and_gives_a_new_baseline(site, tmp_path, how):
    site.start("zigbee2mqtt", qos=1)
    site.send(0)
    site.wait(300)
    site.send(1800)
    site.wait(630)
    first = site.usage().baseline
    restore = back_up(site, tmp_path / "copy", how)
    site.wait(570)
    site.send(0)
    site.wait(1000)
    assert len(site.finishes()) == 1
    assert (site.usage().energy_wh, site.usage().baseline) == (600, first)

    restore()
    site.wait(100)
    for power_w, seconds in [(150, 10), (0, 2000)]:  # a turn against creases
        site.send(power_w)
        site.wait(seconds, step_s=10)
    usage = site.usage()
    assert (site.finishes(), usage.running) == ([], False)
    assert (usage.baseline["energy_wh"], round(usage.energy_wh)) == (315, 315)  # of 630 s
    assert usage.baseline["time"] > first["time"]
    site.restart(10)
    assert site.usage().baseline == usage.baseline


def test_a_copy_is_known_while_our_clock_is_still_behind(site, tmp_path):
    wash(site)
    first = site.usage().baseline
    restore = back_up(site, tmp_path / "copy", "a copy of the directory")
    site.now_s -= 86_400
    restore()
    assert site.usage().baseline != first


def test_a_wash_that_is_still_running_after_a_restore_is_finished(site, tmp_path):
    wash(site)
    back_up(site, tmp_path / "copy", "a backup")()
    for power_w in (1800, 0):
        site.send(power_w)
        site.wait(600)
    assert len(site.finishes()) == 1
