// The chart, with the buttons that move it.

import { drawChart } from "./chart.js";
import { byId, fill } from "./dom.js";
import * as format from "./format.js";
import "./keyboard.js";
import { drawMarks } from "./marks.js";
import { follow, hasReadings, model, onChange, pan, show, viewSpan_s, zoom } from "./model.js";
import "./pointer.js";

const spanButtons = [...byId("spans").children];
let frame = null;

for (const button of spanButtons) {
  const span_s = Number(button.dataset.spanS);
  button.onclick = () =>
    model.following ? follow(span_s) : show(model.start_s + (viewSpan_s() - span_s) / 2, span_s);
}
byId("earlier").onclick = () => pan(-0.5);
byId("later").onclick = () => pan(0.5);
byId("zoom-in").onclick = () => zoom(0.5);
byId("zoom-out").onclick = () => zoom(2);
byId("follow").onclick = () => (model.following ? pan(0) : follow(viewSpan_s()));

// Once a frame, however many pointer events came.
function redraw() {
  if (frame !== null) return;
  frame = requestAnimationFrame(() => {
    frame = null;
    if (!model.meter) return;
    drawChart();
    drawMarks();
  });
}

function summary({ published, previewed, drifts, crowded }) {
  const found =
    previewed === null
      ? `${format.count(published, "transition")}${drifts ? ` and ${format.count(drifts, "drift")}` : ""} in view`
      : `Preview: ${format.count(previewed, "transition")}, against ${format.number(published)} published`;
  return found + (crowded ? "; zoom in to see them" : "");
}

new ResizeObserver(redraw).observe(byId("chart"));
matchMedia("(prefers-color-scheme: dark)").onchange = redraw;

onChange(() => {
  const { trace } = model;
  for (const button of spanButtons) {
    button.ariaPressed = Math.abs(button.dataset.spanS - viewSpan_s()) < 1;
  }
  byId("chart").ariaBusy = model.loading;
  byId("follow").ariaPressed = model.following;
  byId("no-readings").hidden = !trace || hasReadings();
  fill(
    byId("no-readings"),
    `No readings here. ${model.following ? "Try a longer time." : "Press Live for the latest."}`,
  );
  byId("count").classList.toggle("previewing", Boolean(model.preview));
  fill(byId("count"), trace && summary(trace));
  redraw();
});
