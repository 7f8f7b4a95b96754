"""Made-up uses of appliances, with their true ends."""

from typing import NamedTuple

from streamseg.core.cycles.records import CycleOptions
from streamseg.core.kinds import find_records, pipeline_for
from streamseg.feeds.simulator import WASHER_STANDBY_W, Phase, simulate_wash
from tests.support.streams import START_S


class Use(NamedTuple):
    start_s: float
    end_s: float


def still(duration_s):
    return Phase(duration_s, WASHER_STANDBY_W)


def uses(*programmes, tail=(), between_s=2400, period_s=2):
    """Readings of each programme in turn, each followed by `tail`; and when each one ran."""
    readings, truth, time_s = [], [], START_S
    for seed, programme in enumerate(programmes):
        truth.append(Use(time_s + 120, time_s + 120 + sum(p.duration_s for p in programme)))
        phases = (*programme, *tail)
        readings += simulate_wash(
            seed, time_s, before_s=120, after_s=between_s, programme=phases, period_s=period_s
        )
        time_s = readings[-1][0] + period_s
    return readings, truth


def changes_only(readings):
    kept = readings[:1]
    for time_s, power_w in readings:
        if abs(power_w - kept[-1][1]) > 5:
            kept.append((time_s, power_w))
    return kept


def cycles(readings, gap_after_s=None, **options):
    pipeline = pipeline_for("cycle", gap_after_s=gap_after_s)
    pipeline.take(CycleOptions(**options))
    return list(find_records("cycle", pipeline, readings))


def forecasts(readings, gap_after_s=None):
    pipeline = pipeline_for("cycle", gap_after_s=gap_after_s)
    records = find_records("cycle", pipeline, readings, ["forecast"])
    return [record for record in records if record.kind == "forecast"]


def finishes(readings, **options):
    return [record for record in cycles(readings, **options) if record.type == "finished"]


def delays_s(readings, truth, **options):
    """From each true end to its notice. There must be one notice each, and no other."""
    records = cycles(readings, **options)
    assert [record.type for record in records] == ["started", "finished"] * len(truth)
    pairs = list(zip(records[1::2], truth, strict=True))
    assert all(record.detected_at_s >= use.end_s for record, use in pairs)
    return [record.detected_at_s - use.end_s for record, use in pairs]
