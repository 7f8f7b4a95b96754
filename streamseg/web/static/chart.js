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

function lines({ times_s, powers_w, states, cycles }, colour) {
  const until_s = Math.min(model.meter.latest_s, model.end_s);
  const ofType = (type) =>
    states
      .filter((state) => (state.is_drift ? "drift" : state.type) === type)
      .filter((state) => state.start_s <= model.end_s)
      .map((state) => ({
        ...state,
        end_s: state.end_s ?? (type === "gap" ? model.end_s : until_s),
      }))
      .filter((state) => state.end_s >= model.start_s);
  const bands = (type, width) => ({
    ...outlines(ofType(type)),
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
  const starts = (type, symbol) => ({
    name: type,
    x: ofType(type).map((state) => state.start_s),
    y: ofType(type).map(() => 0.015),
    mode: "markers",
    marker: { symbol, size: 9, color: colour(type) },
  });
  const inWatts = [levels, power, held].map((trace) => ({ ...trace, yaxis: "y2" }));
  return [
    cycleBands(cycles, until_s, colour),
    bands("gap", 0),
    bands("drift", 1.5),
    bands("transition", 1.5),
    starts("drift", "diamond-open"),
    starts("transition", "triangle-up"),
    ...inWatts,
  ];
}

// Rectangles of the chart's whole height.
const outlines = (spans) => ({
  x: spans.flatMap(({ start_s: a, end_s: b }) => [a, a, b, b, a, null]),
  y: spans.flatMap(() => [-1, 2, 2, -1, -1, null]),
  mode: "lines",
  fill: "toself",
});

function cycleBands(finished, until_s, colour) {
  const running = model.meter.cycles
    .filter(({ start_s, end_s }) => end_s === null && start_s < until_s)
    .filter(({ start_s }) => !finished.some((cycle) => cycle.start_s === start_s))
    .map(({ start_s }) => ({ start_s, end_s: until_s }));
  return {
    ...outlines([...finished, ...running]),
    name: "cycle",
    fillcolor: colour("cycle-band"),
    line: { color: colour("cycle-edge"), width: 1 },
  };
}
