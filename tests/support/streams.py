"""Readings to test with."""

from itertools import islice

from hypothesis import strategies as st

from streamseg import Params, Segmenter
from streamseg.feeds.simulator import simulate

START_S = 1_700_000_000


def timed(powers, period_s=2, start_s=START_S):
    return [(start_s + i * period_s, power) for i, power in enumerate(powers)]


def home(count, seed=1):
    """Readings, and the times of their true transitions."""
    simulated = list(islice(simulate(seed, START_S), count))
    return [(s.time_s, s.power_w) for s in simulated], [s.time_s for s in simulated if s.switched]


def segment(readings, params=None, **options):
    return list(Segmenter(params=params, **options).run(readings))


def steps(events):
    return [event for event in events if event.type == "transition" and event.cause == "step"]


def levels(events):
    """The cause, offset in seconds and watts of each steady state."""
    return [(e.cause, e.time_s - START_S, e.power_w) for e in events if e.type == "steady"]


def outline(events):
    return [(event.type, event.time_s - START_S) for event in events]


def write_csv(path, heading, rows):
    path.write_text("\n".join([heading, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return path


# Few values, so that ties are common.
thresholds = st.sampled_from([0, 0.001, 1, 2, 2.5, 5, 10, 50])
fixed_params = st.builds(Params, thresholds, thresholds, st.sampled_from([0, 1, 2, 4, 6, 10, 16]))


@st.composite
def rough_readings(draw):
    """Levels, noise and spikes at changing rates, with silences, outages and wrong times."""
    rng = draw(st.randoms(use_true_random=True))
    readings, time_s, level = [], START_S, 0
    for _ in range(rng.randint(1, 5)):
        period_s = rng.choice([2, 2, 2, 1, 0.5, 6, 60])
        trouble, noise = rng.choice([0, 0.02, 0.15]), rng.choice([0, 1, 3])
        for _ in range(rng.choice([1, 5, 40, 150])):
            odd = rng.random() < trouble
            time_s += rng.choice([0, -4, 3.1, 9, 15, 25, 400]) if odd else period_s
            if rng.random() < 0.12:
                level = rng.choice([0, 2.5, 5, 10, 20, 100, -100])
            power = level + rng.randint(-noise, noise) + (rng.random() < 0.03) * 200
            if rng.random() < trouble / 5:
                readings.append(rng.choice([(time_s + 1e6, power), (time_s, None)]))
            readings.append((time_s, power))
    return readings
