// Power and its states, drawn by Plotly. It only draws: it has no pinch, keys or draggable labels.

import { byId } from "./dom.js";
import { hasReadings, model } from "./model.js";
import { timeTicks } from "./ticks.js";

const DOTS_UNDER = 150; // readings in view
const TICK_PX = 70;

export function drawChart() {
  const [plot, area] = [byId("plot"), byId("area")];
  const style = getComputedStyle(plot);
  const colour = (name) => style.getPropertyValue(`--${name}`);
  const [width, height] = [plot.clientWidth, plot.clientHeight];
  const { start_s, end_s, trace } = model;
  const axis = { gridcolor: colour("grid"), zeroline: false };
  const layout = {
    width,
    height,
    margin: {
      l: area.offsetLeft,
      t: area.offsetTop,
      r: width - area.offsetLeft - area.offsetWidth,
      b: height - area.offsetTop - area.offsetHeight,
      pad: 4,
    },
    font: { family: style.fontFamily, size: 11, color: colour("muted") },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    xaxis: {
      ...axis,
      ...timeTicks(start_s, end_s, area.offsetWidth / TICK_PX),
      range: [start_s, end_s],
      tickangle: 0,
    },
    yaxis: { range: [0, 1], visible: false }, // for the bands, which lie under the power
    yaxis2: {
      ...axis,
      overlaying: "y",
      visible: hasReadings(),
      tickmode: "auto",
      nticks: 7,
      tickformat: ",~f",
      ticksuffix: " W",
    },
  };
  Plotly.react(plot, trace ? lines(trace, colour) : [], layout, { staticPlot: true });
}

function lines({ times_s, powers_w, states }, colour) {
  const until_s = Math.min(model.meter.latest_s, model.end_s);
  const ofType = (type) =>
    states
      .filter((state) => state.type === type && state.start_s <= model.end_s)
      .map((state) => ({
        ...state,
        end_s: state.end_s ?? (type === "gap" ? model.end_s : until_s),
      }))
      .filter((state) => state.end_s >= model.start_s);
  const bands = (type, width) => ({
    x: ofType(type).flatMap(({ start_s: a, end_s: b }) => [a, a, b, b, a, null]),
    y: ofType(type).flatMap(() => [-1, 2, 2, -1, -1, null]),
    mode: "lines",
    fill: "toself",
    fillcolor: colour(`${type}-band`),
    line: { color: colour(`${type}-band`), width },
  });
  const levels = {
    x: ofType("steady").flatMap(({ start_s, end_s }) => [start_s, end_s, null]),
    y: ofType("steady").flatMap(({ power_w }) => [power_w, power_w, null]),
    mode: "lines",
    line: { color: colour("steady-band"), width: 6 },
  };
  const line = { color: colour("power"), width: 1.3, shape: "hv" };
  const power = {
    name: "power",
    x: times_s,
    y: powers_w,
    mode: times_s.length < DOTS_UNDER ? "lines+markers" : "lines",
    line,
    marker: { size: 5 },
  };
  // A reading lasts until the next, which may be far beyond the view.
  const [last_s, last_w] = [times_s.at(-1), powers_w.at(-1)];
  const held = { x: [last_s, Math.max(last_s, until_s)], y: [last_w, last_w], mode: "lines", line };
  const starts = {
    x: ofType("transition").map((state) => state.start_s),
    y: ofType("transition").map(() => 0.015),
    mode: "markers",
    marker: { symbol: "triangle-up", size: 9, color: colour("transition") },
  };
  const inWatts = [levels, power, held].map((trace) => ({ ...trace, yaxis: "y2" }));
  return [bands("gap", 0), bands("transition", 1.5), starts, ...inWatts];
}
