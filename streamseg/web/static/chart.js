// Power and its states, drawn by Plotly. It only draws: it has no pinch, keys or draggable labels.

import { byId } from "./dom.js";
import { hasReadings, isTuning, model } from "./model.js";
import { timeTicks } from "./ticks.js";

const DOTS_UNDER = 150; // readings in view
const TICK_PX = 70;
const BAND_PX = 12; // of the width for each transition; closer bands would hide the power
const LEAST_HEIGHT_W = 50; // so that the noise of an idle meter stays flat
const HEADROOM = 0.06;

export const canDraw = "Plotly" in globalThis;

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
      range: powerRange_w(),
      zeroline: true,
      zerolinecolor: colour("border"),
      overlaying: "y",
      visible: hasReadings(),
      tickmode: "auto",
      nticks: 7,
      tickformat: ",~f",
      ticksuffix: " W",
    },
  };
  Plotly.react(plot, trace ? (isTuning() ? tuning : overview)(colour) : [], layout, {
    staticPlot: true,
  });
}

// From zero, except that a tuner must see small steps on top of a large load.
function powerRange_w() {
  const { times_s = [], powers_w = [] } = model.trace ?? {};
  const shown_w = powers_w.filter((w, i) => w !== null && times_s[i] <= model.end_s);
  if (!isTuning() || !shown_w.length) shown_w.push(0);
  const [least_w, most_w] = [Math.min(...shown_w), Math.max(...shown_w)];
  const room_w = HEADROOM * Math.max(most_w - least_w, LEAST_HEIGHT_W);
  const low_w = least_w < 0 ? least_w - room_w : Math.max(least_w - room_w, 0);
  return [low_w, Math.max(most_w + room_w, low_w + LEAST_HEIGHT_W)];
}

const until_s = () => Math.min(model.meter.latest_s, model.end_s);

const statesOf = (type) =>
  model.trace.states
    .filter((state) => (state.is_drift ? "drift" : state.type) === type)
    .filter((state) => state.start_s <= model.end_s)
    .map((state) => ({
      ...state,
      end_s: state.end_s ?? (type === "gap" ? Math.min(model.end_s, Date.now() / 1000) : until_s()),
    }))
    .filter((state) => state.end_s >= model.start_s);

const bands = (type, width, colour) => ({
  ...outlines(statesOf(type)),
  name: `${type} bands`,
  fillcolor: colour(`${type}-band`),
  line: { color: colour(`${type}-band`), width },
});

// A reading lasts until the next, a gap or the end, any of which may be far beyond the view.
function heldPoints() {
  const { times_s, powers_w } = model.trace;
  const points = times_s.flatMap((time_s, i) => {
    const isLast = powers_w[i] !== null && (powers_w[i + 1] ?? null) === null;
    const end = [times_s[i + 1] ?? Math.max(time_s, until_s()), powers_w[i]];
    return [[time_s, powers_w[i]], ...(isLast ? [end] : [])];
  });
  return { x: points.map(([time_s]) => time_s), y: points.map(([, power_w]) => power_w) };
}

const inWatts = (name, { x, y }, line, more) => ({
  name,
  x,
  y,
  yaxis: "y2",
  mode: "lines",
  line: { shape: "hv", ...line },
  ...more,
});

function overview(colour) {
  const { x, y } = heldPoints();
  // Plotly would fill across a gap, so there the shape drops to zero.
  const shape = (name, side) =>
    inWatts(
      name,
      { x, y: y.map((power_w) => side(power_w ?? 0, 0)) },
      { width: 0 },
      { fill: "tozeroy", fillcolor: colour(`${name}-fill`) },
    );
  return [
    bands("gap", 0, colour),
    shape("use", Math.max),
    shape("export", Math.min),
    inWatts("power", { x, y }, { color: colour("use"), width: 1.2 }),
  ];
}

function tuning(colour) {
  const { times_s, powers_w } = model.trace;
  const steady = statesOf("steady");
  const levels = {
    x: steady.flatMap(({ start_s, end_s }) => [start_s, end_s, null]),
    y: steady.flatMap(({ power_w }) => [power_w, power_w, null]),
  };
  const starts = (type, symbol) => ({
    name: type,
    x: statesOf(type).map((state) => state.start_s),
    y: statesOf(type).map(() => 0.015),
    mode: "markers",
    marker: { symbol, size: 9, color: colour(type) },
  });
  const hasRoom = steady.length * BAND_PX < byId("area").offsetWidth;
  const dots = { mode: "markers", marker: { size: 5, color: colour("power") } };
  return [
    bands("gap", 0, colour),
    hasRoom && bands("drift", 1.5, colour),
    hasRoom && bands("transition", 1.5, colour),
    starts("drift", "diamond-open"),
    starts("transition", "triangle-up"),
    inWatts("levels", levels, { color: colour("steady-band"), width: 6 }),
    inWatts("power", heldPoints(), { color: colour("power"), width: 1.3 }),
    times_s.length < DOTS_UNDER && inWatts("readings", { x: times_s, y: powers_w }, {}, dots),
  ].filter(Boolean);
}

// Rectangles of the chart's whole height.
const outlines = (spans) => ({
  x: spans.flatMap(({ start_s: a, end_s: b }) => [a, a, b, b, a, null]),
  y: spans.flatMap(() => [-1, 2, 2, -1, -1, null]),
  mode: "lines",
  fill: "toself",
});
