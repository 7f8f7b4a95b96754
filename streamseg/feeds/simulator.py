"""A seeded home and single appliances that know the truth, for trials, tests and benchmarks."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

PERIOD_S = 2.0

_CALM_READINGS = 20  # between two switches, so that each is a transition of its own


@dataclass(frozen=True)
class Appliance:
    power_w: float
    on_readings: tuple[int, int]
    off_readings: tuple[int, int]
    start: tuple[float, ...] = ()  # its first readings, as shares of `power_w`: inrush or a ramp
    noise_w: float = 0.5


HOME = {
    "fridge": Appliance(120, (120, 200), (150, 260), start=(6.0,)),
    "kettle": Appliance(2100, (40, 80), (250, 700), noise_w=5),
    "television": Appliance(85, (200, 500), (150, 400), start=(0.4,), noise_w=3),
    "heat pump": Appliance(900, (150, 300), (200, 500), start=(0.25, 0.5, 0.75), noise_w=4),
    "lamp": Appliance(45, (80, 300), (100, 350)),
}


class Simulated(NamedTuple):
    time_s: float
    power_w: float
    switched: bool  # this is the first reading of a true transition


def simulate(
    seed: int, start_s: float, names: tuple[str, ...] = tuple(HOME)
) -> Iterator[Simulated]:
    """Endless readings of the named appliances together, on a base load with noise and spikes."""
    rng = random.Random(seed)
    appliances = [HOME[name] for name in names]
    due = [rng.randint(_CALM_READINGS, appliance.off_readings[0]) for appliance in appliances]
    on_since: list[int | None] = [None] * len(appliances)
    reading = last_switch = 0
    while True:
        power_w = rng.gauss(12 * len(appliances), 0.4 * len(appliances))
        if rng.random() < 0.002 * len(appliances):
            power_w += rng.uniform(50, 600)
        for i, appliance in enumerate(appliances):
            if reading >= due[i] and reading - last_switch >= _CALM_READINGS:
                starts = on_since[i] is None
                on_since[i], last_switch = reading if starts else None, reading
                due[i] = reading + rng.randint(
                    *(appliance.on_readings if starts else appliance.off_readings)
                )
            if (since := on_since[i]) is not None:
                age = reading - since
                share = appliance.start[age] if age < len(appliance.start) else 1
                power_w += rng.gauss(share * appliance.power_w, appliance.noise_w)
        yield Simulated(start_s + reading * PERIOD_S, round(power_w, 1), 0 < reading == last_switch)
        reading += 1


class Phase(NamedTuple):
    """A part of a washing programme: `power_w` for `on_s`, then standby for `off_s`, in turn."""

    duration_s: float
    power_w: float
    on_s: float = 1.0
    off_s: float = 0.0


WASHER_STANDBY_W = 1.5

# A quick wash of 36 minutes and about 350 Wh.
WASH = (
    Phase(120, 180, on_s=12, off_s=6),  # wetting the load
    Phase(480, 2050),  # heating
    Phase(420, 200, on_s=12, off_s=6),  # washing
    Phase(240, WASHER_STANDBY_W),  # soaking
    Phase(60, 35),  # draining
    Phase(90, 10),  # filling
    Phase(360, 200, on_s=12, off_s=6),  # rinsing
    Phase(60, 35),  # draining
    Phase(90, 280),  # spinning up
    Phase(240, 520),  # spinning
)
WASH_S = sum(phase.duration_s for phase in WASH)
WASH_EVERY_S = 4800


def simulate_wash(
    seed: int,
    start_s: float,
    *,
    before_s: float = 300.0,
    after_s: float = 900.0,
    programme: tuple[Phase, ...] = WASH,
    period_s: float = PERIOD_S,
) -> Iterator[tuple[float, float]]:
    """Time and watts of a washing machine: on standby, then one programme, then on standby."""
    rng = random.Random(seed)
    reading, phase_start_s = 0, 0.0
    for phase in (Phase(before_s, WASHER_STANDBY_W), *programme, Phase(after_s, WASHER_STANDBY_W)):
        while (age_s := reading * period_s - phase_start_s) < phase.duration_s:
            is_on = age_s % (phase.on_s + phase.off_s) < phase.on_s
            level_w = phase.power_w if is_on else WASHER_STANDBY_W
            # A turning drum is noisy, because the load tumbles in it.
            noise_w = 0.2 + level_w * (0.12 if phase.off_s else 0.005)
            yield start_s + reading * period_s, round(max(0.0, rng.gauss(level_w, noise_w)), 1)
            reading += 1
        phase_start_s += phase.duration_s


def simulate_washes(seed: int, start_s: float) -> Iterator[tuple[float, float]]:
    """Endless time and watts of a washing machine, which starts every 80 minutes."""
    before_s = 60
    after_s = WASH_EVERY_S - WASH_S - before_s
    for i in count():
        yield from simulate_wash(
            seed + i, start_s + i * WASH_EVERY_S, before_s=before_s, after_s=after_s
        )


def simulate_television(seed: int, start_s: float) -> Iterator[tuple[float, float]]:
    """Endless time and watts of a television, which is on for 20 minutes of each wash.

    Its power follows the brightness of each scene, so it chatters with the default parameters.
    """
    rng = random.Random(seed)
    scene_w, scene_end_s = 0.0, 0.0
    for reading in count():
        age_s = reading * PERIOD_S
        if age_s >= scene_end_s:
            scene_w, scene_end_s = rng.uniform(200, 290), age_s + rng.uniform(24, 50)
        level_w = scene_w if 600 <= age_s % WASH_EVERY_S < 1800 else 2.0
        yield start_s + age_s, round(rng.gauss(level_w, 0.3), 1)


def simulate_plugs_and_mains(seed: int, start_s: float) -> Iterator[tuple[float, dict[str, float]]]:
    """Endless times, with the watts of each meter. The house also has a fridge with no plug.

    The washes keep to the clock, so a simulation that starts where another stopped goes on with it.
    """
    always_on_w, origin_s = 80, start_s - start_s % WASH_EVERY_S
    plugs = {
        "washer": simulate_washes(seed, origin_s),
        "kettle": (reading[:2] for reading in simulate(seed, origin_s, ("kettle",))),
        "tv": simulate_television(seed, origin_s),
    }
    for time_s, fridge_w, _ in simulate(seed + 1, origin_s, ("fridge",)):
        powers_w = {name: next(plug)[1] for name, plug in plugs.items()}
        house_w = always_on_w + fridge_w + sum(powers_w.values())
        if time_s >= start_s:
            yield time_s, powers_w | {"house": round(house_w, 1)}
