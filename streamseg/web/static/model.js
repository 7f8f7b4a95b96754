// What the parts of the meter's page share. Each change redraws them all.

import { coalesced, get, post } from "./api.js";
import { setZone } from "./format.js";

const LEAST_SPAN_S = 10;
const MOST_SPAN_S = 31 * 86400;
const LEAD = 0.02; // of the view, left free after the last reading

export const name = new URLSearchParams(location.search).get("name") ?? "";

export const model = {
  meter: null,
  trace: null,
  loading: false, // the trace is that of an earlier view
  error: null,
  start_s: 0,
  end_s: innerWidth < 600 ? 900 : 3600, // an hour is a thicket on a phone
  following: true,
  preview: null, // parameters that are tried on the view
  draft: null, // the window that is being labelled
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

function bounded(start_s, span_s) {
  const kept_s = allowed_s(span_s);
  const first_s = Math.max(0, Math.min(start_s, model.meter.latest_s - kept_s / 2));
  return { start_s: first_s, end_s: first_s + kept_s };
}

const latestView = (span_s) => bounded(model.meter.latest_s - span_s * (1 - LEAD), span_s);

function changeView(fields) {
  change({ ...fields, loading: true });
  loadTrace();
}

export const show = (start_s, span_s) =>
  changeView({ ...bounded(start_s, span_s), following: false });

export const follow = (span_s) => changeView({ ...latestView(span_s), following: true });

export const showAround = ({ start_s, end_s }) =>
  show(start_s - 0.04 * (end_s - start_s), 1.08 * (end_s - start_s));

export const pan = (share) => show(model.start_s + share * viewSpan_s(), viewSpan_s());

export function zoom(factor, about_s) {
  const span_s = allowed_s(viewSpan_s() * factor);
  if (about_s === undefined && model.following) return follow(span_s);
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

export const loadTrace = coalesced(async () => {
  try {
    const query = viewQuery(model);
    const trace = await get("trace", query);
    change({
      trace,
      error: null,
      loading: JSON.stringify(query) !== JSON.stringify(viewQuery(model)),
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
  if (model.following) Object.assign(model, latestView(viewSpan_s()));
  await loadTrace();
});

export async function command(command, argument) {
  const result = await post("command", { meter: name, command, argument });
  await refresh();
  return result;
}
