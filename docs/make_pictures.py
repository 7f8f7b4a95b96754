"""Makes the manual's pictures. The readings are made up, and all else is the real product's."""

import math
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

from streamseg import Params, Segmenter
from streamseg.core.kinds import find_records, pipeline_for
from streamseg.feeds.simulator import WASH, simulate_wash

Readings = list[tuple[float, float]]

FOLDER = Path(__file__).with_name("pictures")
FIXED = Params(15, 30)
COLOURS = {"step": "tab:red", "drift": "tab:orange"}


def timed(powers_w: list[float], noise_w: float = 1.0) -> Readings:
    rng = random.Random(1)
    return [(2.0 * i, power_w + rng.gauss(0, noise_w)) for i, power_w in enumerate(powers_w)]


def draw(axes: Axes, title: str, readings: Readings, params: Params | None = FIXED) -> None:
    """The readings, the announced level, and a line from each transition to when it was told."""
    in_minutes = readings[-1][0] > 400
    times = [time_s / 60 if in_minutes else time_s for time_s, _ in readings]
    scale = times[-1] / readings[-1][0]
    segmenter = Segmenter(params=params)
    events = [event for reading in readings for event in segmenter.update(*reading)]
    dots = "" if in_minutes else "."
    axes.plot(times, [w for _, w in readings], f"{dots}-", color="0.65", lw=0.7, label="readings")
    for event, end_s in zip(
        events, [e.time_s for e in events[1:]] + [readings[-1][0]], strict=True
    ):
        start, level_w = event.time_s * scale, event.power_w
        if event.type == "steady":
            axes.plot([start, end_s * scale], [level_w] * 2, "tab:blue", lw=2, label="steady level")
        elif event.cause:
            colour, told = COLOURS[event.cause], event.detected_at_s * scale
            axes.axvspan(start, end_s * scale, color=colour, alpha=0.25, lw=1)
            axes.plot(
                told, level_w, "o", color=colour, ms=5, zorder=3, label=f"a {event.cause} is told"
            )
    axes.set_title(title, fontsize=10)
    axes.set(xlabel="minutes" if in_minutes else "seconds", ylabel="watts")
    axes.spines[["top", "right"]].set_visible(False)


def save(name: str, figure: Figure) -> None:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    named = {label: line for label, line in lines.items() if not str(label).startswith("_")}
    if named:
        figure.legend(named.values(), named, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(FOLDER / f"{name}.png", dpi=90, metadata={"Software": None})
    plt.close(figure)


def picture(name: str, *panels: tuple[str, Readings] | tuple[str, Readings, Params | None]) -> None:
    figure, row = plt.subplots(
        1, len(panels), figsize=(9, 2.9), layout="constrained", squeeze=False
    )
    for axes, panel in zip(row[0], panels, strict=True):
        draw(axes, *panel)
    save(name, figure)


def wash() -> None:
    readings = list(simulate_wash(1, 0, before_s=240, after_s=420))
    picture("wash", ("A simulated washing machine on a smart plug", readings, None))


def cycles() -> None:
    cold = (WASH[0], WASH[1]._replace(duration_s=840), *WASH[2:])
    readings = [*simulate_wash(1, 0), *simulate_wash(2, 3360, programme=cold, after_s=300)]
    figure, (axes, below) = plt.subplots(
        2, figsize=(9, 4.2), layout="constrained", sharex=True, height_ratios=(2, 1)
    )
    axes.plot([time_s / 60 for time_s, _ in readings], [w for _, w in readings], linewidth=0.6)
    records = list(find_records("cycle", pipeline_for("cycle"), readings, ["forecast"]))
    for record in (each for each in records if each.kind == "cycle"):
        told_min = record.detected_at_s / 60
        axes.axvline(told_min, color="tab:red" if record.summary else "tab:green")
        axes.text(told_min + 0.6, 3600, record.type)
        if record.summary:
            axes.axvspan(record.start_s / 60, record.time_s / 60, color="tab:orange", alpha=0.15)
            end_min = record.time_s / 60
    forecasts = [each for each in records if each.kind == "forecast"]
    below.step(
        [each.detected_at_ms / 60_000 for each in forecasts],
        [each.end_ms / 60_000 if each.end_ms else math.nan for each in forecasts],
        where="post",
    )
    below.axhline(end_min, color="tab:gray", linestyle=":")
    below.text(2, end_min - 1.5, "the true end of the second wash, which heats for longer")
    axes.text(24, 3, "soak", ha="center", rotation=90)
    axes.set_yscale("symlog", linthresh=10)
    axes.set(ylabel="watts", ylim=(0, 8000))
    below.set(xlabel="minutes", ylabel="expected end")
    save("cycles", figure)


def rules() -> None:
    paper = Params(15, 30, 0)
    picture(
        "judge",
        (
            "Within ε of the last reading",
            timed([100] * 8 + [*range(100, 200, 8)] + [200] * 8),
            paper,
        ),
        ("Within Δ of the mean", timed([100] * 4 + [88, 112] * 12), paper),
        ("Neither: a transition", timed([100] * 12 + [170, 240] + [300] * 14), paper),
    )
    spiky = timed([100] * 20 + [420] + [100] * 14 + [260] * 3 + [100] * 17 + [220] * 25)
    picture("median", ("smooth 0", spiky, paper), ("smooth 16", spiky))
    picture(
        "separation",
        ("45 W on a quiet load", timed([300] * 40 + [345] * 30)),
        ("45 W on a restless load", timed([300] * 40 + [345] * 30, noise_w=20)),
    )
    picture(
        "settling",
        ("Stairs 6 s apart", timed([100] * 20 + [160] * 3 + [220] * 3 + [280] * 30)),
        ("Stairs 24 s apart", timed([100] * 20 + [160] * 12 + [220] * 12 + [280] * 20)),
    )
    picture(
        "early",
        *(
            (f"{w} W: told after {s} s", timed([100] * 20 + [100 + w] * 16))
            for w, s in [(2000, 4), (500, 8), (200, 16)]
        ),
    )
    picture(
        "flat",
        ("A ramp", timed([100] * 40 + [*range(100, 700, 10)] + [700] * 90)),
        ("The last 20 W, with Δ at 30 W", timed([0] * 30 + [120] * 40 + [20] * 70 + [0] * 80, 0.2)),
    )
    picture(
        "mean",
        (
            "A hob: 1,500 W for 6 s in every 20",
            timed([0] * 60 + ([1500] * 3 + [0] * 7) * 30 + [0] * 90),
        ),
    )
    lamp = timed(([1] * 60 + [8] * 60) * 3, noise_w=0.2)
    picture(
        "calibration",
        ("A 7 W lamp on a quiet plug", lamp, None),
        ("The same lamp on the mains", [(time_s, 300 + w) for time_s, w in lamp], None),
    )
    rng = random.Random(2)
    scenes_w = [w for _ in range(14) for w in [rng.uniform(100, 150)] * rng.randint(12, 25)]
    television = timed([2] * 60 + scenes_w + [2] * 60)
    picture(
        "delta",
        *((f"Δ {w} W", television, Params(w / 2, w)) for w in (10, 60)),
    )


def home() -> None:
    """The demo's page, once its wash has a forecast."""
    command = [sys.executable, "-u", "-m", "streamseg", "demo", "--free-ports", "--duration", "600"]
    if not (chromium := shutil.which("chromium")):
        sys.exit("the picture of the home page needs chromium")
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            printed = ""
            while "Forecast:" not in printed:
                printed += demo.stdout.readline() or sys.exit("the demo gave no forecast")
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=chromium)
                page = browser.new_page(viewport={"width": 1120, "height": 800})
                page.goto(re.search(r"page is at (\S+)", printed)[1])
                page.get_by_text("left").first.wait_for()
                page.locator(".bar").first.wait_for()
                page.screenshot(path=FOLDER / "home.png", full_page=True)
        finally:
            demo.terminate()
            demo.communicate()


if __name__ == "__main__":
    wash()
    rules()
    cycles()
    home()
