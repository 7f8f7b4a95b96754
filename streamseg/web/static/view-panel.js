// The chart, with the buttons that move it.

import { canDraw, drawChart } from "./chart.js";
import { byId, fill, sentence } from "./dom.js";
import * as format from "./format.js";
import "./keyboard.js";
import { drawMarks } from "./marks.js";
import {
  changeView,
  expectedEnd_s,
  follow,
  hasReadings,
  isLive,
  isTuning,
  model,
  onChange,
  pan,
  show,
  viewSpan_s,
  zoom,
} from "./model.js";
import "./pointer.js";

const EXPORT_W = -5; // less than that is an idle plug's noise

const spanButtons = [...document.querySelectorAll("[data-span-s]")];
let frame = null;

for (const button of spanButtons) {
  const span_s = Number(button.dataset.spanS);
  button.onclick = () =>
    isLive() ? follow(span_s) : show(model.start_s + (viewSpan_s() - span_s) / 2, span_s);
}
byId("opening").onclick = () => changeView({ mode: "opening" });
byId("earlier").onclick = () => pan(-0.5);
byId("later").onclick = () => pan(0.5);
byId("zoom-in").onclick = () => zoom(0.5);
byId("zoom-out").onclick = () => zoom(2);
byId("follow").onclick = () => (isLive() ? pan(0) : follow(viewSpan_s()));

// Once a frame, however many pointer events came.
function redraw() {
  if (frame !== null) return;
  frame = requestAnimationFrame(() => {
    frame = null;
    if (!model.meter || !canDraw) return;
    drawChart();
    drawMarks();
  });
}

function summary({ published, previewed, drifts, crowded, mean_s }) {
  if (!isTuning()) return mean_s && `averages of ${format.duration(mean_s)}; zoom in for the peaks`;
  const found =
    previewed === null
      ? `${format.count(published, "transition")}${drifts ? ` and ${format.count(drifts, "drift")}` : ""} in view`
      : `Preview: ${format.count(previewed, "transition")}, against ${format.number(published)} published`;
  return found + (crowded ? "; zoom in to see them" : "");
}

function whyNoChart() {
  if (!canDraw) return "to see the chart, install streamseg with its `ui` extra";
  if (!model.trace || hasReadings()) return null;
  return `no readings here. ${isLive() ? "Try a longer time" : "Press Live for the latest"}`;
}

new ResizeObserver(redraw).observe(byId("chart"));
matchMedia("(prefers-color-scheme: dark)").onchange = redraw;

onChange(() => {
  const { trace } = model;
  for (const button of spanButtons) {
    button.ariaPressed = Math.abs(button.dataset.spanS - viewSpan_s()) < 1;
  }
  byId("chart").ariaBusy = model.loading;
  byId("follow").ariaPressed = isLive();
  byId("opening").hidden = !model.meter.cycle_has_readings;
  byId("opening").ariaPressed = model.mode === "opening";
  fill(byId("range"), format.period(model.start_s, isLive() ? model.meter.latest_s : model.end_s));
  const why = whyNoChart();
  byId("no-chart").hidden = !why;
  fill(byId("no-chart"), ...(why ? sentence(why) : []));
  byId("cycle-key").hidden = !model.meter.cycle;
  byId("expected-key").hidden = !expectedEnd_s();
  byId("export-key").hidden = !trace?.powers_w.some((power_w) => power_w < EXPORT_W);
  byId("gap-key").hidden = !trace?.states.some(({ type }) => type === "gap");
  byId("count").classList.toggle("previewing", Boolean(model.preview));
  fill(byId("count"), trace && summary(trace));
  redraw();
});
