// The window that is being labelled. A label is [start_s, end_s]; those made here are instants.
//
// A draft is never altered, only replaced by one that points back at it, which makes undo simple.

import { get } from "./api.js";
import { change, command, model, showAround, viewQuery } from "./model.js";

const LEAST_WINDOW_S = 1;

export const inWindow = (time_s) => model.draft.start_s <= time_s && time_s <= model.draft.end_s;

// Those outside are kept but not shown, so that they return if the window grows again.
export const draftLabels = () => model.draft.labels.filter(([start_s]) => inWindow(start_s));

export const labelTimes_s = () => draftLabels().map(([start_s]) => start_s);

// The label at this time, or else the interval that covers it.
export const labelAt = (time_s) =>
  draftLabels().find(([start_s]) => start_s === time_s) ??
  draftLabels().find(([start_s, end_s]) => start_s <= time_s && time_s <= end_s);

const suggestion = (window) => get("suggestion", viewQuery(window));

// `base` is the draft that undo returns to: a whole drag is one change.
const edit = (fields, base = model.draft) =>
  change({ draft: { ...base, ...fields, before: base } });

export async function begin({ id, start_s, end_s }) {
  const labels = await suggestion({ start_s, end_s });
  change({ draft: { id, start_s, end_s, labels, suggested_s: [start_s, end_s], before: null } });
  showAround(model.draft);
}

export function toggle(time_s) {
  const { labels } = model.draft;
  const found = labelAt(time_s);
  edit({
    labels: found ? labels.filter((label) => label !== found) : [...labels, [time_s, time_s]],
  });
}

export function move(from_s, to_s, base = model.draft) {
  const [, end_s] = base.labels.find(([start_s]) => start_s === from_s);
  const others = base.labels.filter(([start_s]) => start_s !== from_s && start_s !== to_s);
  edit({ labels: [...others, [to_s, to_s + (end_s - from_s)]] }, base);
}

export function resize(edges, base = model.draft) {
  const { start_s, end_s: wanted_s } = { ...base, ...edges };
  const end_s = Math.min(wanted_s, model.meter.latest_s); // what is yet to come cannot be labelled
  if (end_s - start_s >= LEAST_WINDOW_S) edit({ start_s, end_s }, base);
}

// A stretch that the window has grown over would otherwise claim to have no transitions.
export async function suggestForGrowth() {
  const asked = model.draft;
  const [from_s, to_s] = asked.suggested_s;
  if (asked.start_s >= from_s && asked.end_s <= to_s) return;
  const added = (await suggestion(asked)).filter(([time_s]) => time_s < from_s || time_s > to_s);
  const { draft } = model;
  if (draft?.suggested_s !== asked.suggested_s) return;
  const labels = [...new Map([...draft.labels, ...added])];
  const suggested_s = [Math.min(from_s, asked.start_s), Math.max(to_s, asked.end_s)];
  change({ draft: { ...draft, labels, suggested_s } });
}

export const clear = () => edit({ labels: [] });

export const undo = () => change({ draft: model.draft.before ?? model.draft });

export const cancel = () => change({ draft: null });

export async function save() {
  await suggestForGrowth();
  const { id, start_s, end_s } = model.draft;
  const events = draftLabels().map(([start, end]) => ({ start, end: Math.min(end, end_s) }));
  const saved = await command("labels", { start: start_s, end: end_s, events });
  cancel();
  // The daemon replaces a window by itself only if its edges are unchanged.
  if (model.meter.windows.some((window) => window.id === id)) await command("labels/delete", id);
  return saved.labels;
}
