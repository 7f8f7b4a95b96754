"""Draws cycles.png from the simulated wash. It needs matplotlib."""

from pathlib import Path

import matplotlib.pyplot as plt

from streamseg import Segmenter
from streamseg.core.cycles.detector import CycleDetector
from streamseg.core.cycles.recording import find_cycles
from streamseg.feeds.simulator import simulate_wash

readings = [*simulate_wash(1, 0), *simulate_wash(2, 3360)]
figure, axes = plt.subplots(figsize=(9, 3), layout="constrained")
axes.plot([time_s / 60 for time_s, _ in readings], [w for _, w in readings], linewidth=0.6)
for record in find_cycles(readings, Segmenter(), CycleDetector("washer")):
    told_min = record.detected_at_s / 60
    axes.axvline(told_min, color="tab:red" if record.summary else "tab:green")
    axes.text(told_min + 0.6, 3600, record.type)
    if record.summary:
        axes.axvspan(record.start_s / 60, record.time_s / 60, color="tab:orange", alpha=0.15)
axes.text(24, 3, "soak", ha="center", rotation=90)
axes.set_yscale("symlog", linthresh=10)
axes.set(xlabel="minutes", ylabel="watts", ylim=(0, 8000))
figure.savefig(Path(__file__).with_name("cycles.png"), dpi=100)
