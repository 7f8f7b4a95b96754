// What the parts of the meter's page share. Each change redraws them all.

import { coalesced, get, post } from "./api.js";
import { seconds, setZone } from "./format.js";

const LEAST_SPAN_S = 10;
const DAY_S = 86400;
const MOST_SPAN_S = 31 * DAY_S;
const LEAD = 0.02; // of the view, left free after the last reading
const MARGIN = 0.04; // of a cycle or a window, shown on either side
const LEAST_CYCLE_VIEW_S = 600;
const MEANS_FROM_S = 4 * 3600; // in a wider view, single readings are a thicket
const MEANS_S = [60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600];

export const name = new URLSearchParams(location.search).get("name") ?? "";

export const model = {
  meter: null,
  trace: null,
  loading: false, // the trace is that of an earlier view
  error: null,
  start_s: 0,
  end_s: DAY_S,
  // How the view moves: "opening" stays on what is most worth seeing, "live" on the latest
  // readings, and "fixed" where it is.
  mode: "opening",
  tab: "overview", // or "tuning"
  preview: null, // parameters that are tried on the view
  draft: null, // the window that is being labelled
  parked: {}, // those two, while the overview is shown
};

const listeners = [];
export const onChange = (listener) => listeners.push(listener);

export function change(fields) {
  Object.assign(model, fields);
  if (!model.meter) return;
  for (const listener of listeners) listener();
}

export const viewSpan_s = () => model.end_s - model.start_s;

export const hasReadings = () => Boolean(model.trace?.powers_w.some((power_w) => power_w !== null));

const allowed_s = (span_s) => Math.min(Math.max(span_s, LEAST_SPAN_S), MOST_SPAN_S);

export const isTuning = () => model.tab === "tuning";

export const runningCycle = () => (model.meter.cycle?.end_s === null ? model.meter.cycle : null);

export function expectedEnd_s() {
  const end = runningCycle() && model.meter.forecast?.expected_end;
  return end ? seconds(end) : null;
}

const horizon_s = () => Math.max(model.meter.latest_s, expectedEnd_s() ?? 0);

export const isLive = () =>
  model.mode === "live" ||
  (model.mode === "opening" && !(model.meter.cycle_has_readings && model.meter.cycle.end_s));

function bounded(start_s, span_s) {
  const kept_s = allowed_s(span_s);
  const first_s = Math.max(0, Math.min(start_s, horizon_s() - kept_s / 2));
  return { start_s: first_s, end_s: first_s + kept_s };
}

const latestView = (span_s) => bounded(model.meter.latest_s - span_s * (1 - LEAD), span_s);

function around({ start_s, end_s }, least_s = 0) {
  const span_s = Math.max((1 + 2 * MARGIN) * (end_s - start_s), least_s);
  return bounded((start_s + end_s - span_s) / 2, span_s);
}

const cycleView = ({ start_s, end_s }) =>
  around({ start_s, end_s: end_s ?? horizon_s() }, LEAST_CYCLE_VIEW_S);

function placeView() {
  const { cycle, cycle_has_readings, first_s, latest_s } = model.meter;
  if (model.mode === "fixed") return bounded(model.start_s, viewSpan_s());
  if (model.mode === "live") return latestView(allowed_s(viewSpan_s()));
  if (cycle_has_readings) return cycleView(cycle);
  return latestView(Math.min(Math.max(1.1 * (latest_s - (first_s ?? latest_s)), 900), DAY_S));
}

export function changeView(fields) {
  Object.assign(model, fields);
  if (!model.meter) return;
  change({ ...placeView(), loading: true });
  loadTrace();
}

export const show = (start_s, span_s) =>
  changeView({ start_s, end_s: start_s + span_s, mode: "fixed" });

export const follow = (span_s) => changeView({ start_s: 0, end_s: span_s, mode: "live" });

export const showAround = (window) => changeView({ ...around(window), mode: "fixed" });

export const showCycle = (cycle) => changeView({ ...cycleView(cycle), mode: "fixed" });

// Unsaved labels and a preview wait for the user's return.
export function setTab(tab) {
  if (tab === model.tab) return;
  const { draft, preview, parked } = model;
  Object.assign(model, { tab, draft: null, preview: null, ...parked, parked: { draft, preview } });
}

export const pan = (share) => show(model.start_s + share * viewSpan_s(), viewSpan_s());

export function zoom(factor, about_s) {
  const span_s = allowed_s(viewSpan_s() * factor);
  if (about_s === undefined && isLive()) return follow(span_s);
  about_s ??= model.start_s + viewSpan_s() / 2;
  show(about_s - ((about_s - model.start_s) * span_s) / viewSpan_s(), span_s);
}

export const setPreview = (preview) => changeView({ preview });

export const viewQuery = ({ start_s, end_s }) => ({
  meter: name,
  start_s,
  end_s,
  ...model.preview,
});

// A mean for every few pixels. A tuner needs the readings themselves.
function traceQuery() {
  if (isTuning() || viewSpan_s() <= MEANS_FROM_S) return viewQuery(model);
  const least_s = viewSpan_s() / Math.min(innerWidth / 3, 300);
  const mean_s = MEANS_S.find((s) => s >= least_s) ?? MEANS_S.at(-1);
  return { ...viewQuery(model), mean_s, latest_s: model.meter.latest_s };
}

export const loadTrace = coalesced(async () => {
  try {
    const query = traceQuery();
    const trace = { ...(await get("trace", query)), mean_s: query.mean_s };
    change({
      trace,
      error: null,
      loading: JSON.stringify(query) !== JSON.stringify(traceQuery()),
    });
  } catch (error) {
    change({ error });
  }
});

export const refresh = coalesced(async () => {
  try {
    model.meter = await get("meter", { meter: name });
    setZone(model.meter.zone);
  } catch (error) {
    return change({ error });
  }
  if (model.mode !== "fixed" || !model.trace) Object.assign(model, placeView());
  await loadTrace();
});

export async function command(command, argument) {
  const result = await post("command", { meter: name, command, argument });
  await refresh();
  return result;
}
