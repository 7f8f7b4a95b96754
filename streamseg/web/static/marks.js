// What lies over the chart: cycles, labels and their windows, swaps of parameters, and the cursor.

import { byId, fill, span } from "./dom.js";
import { draftLabels } from "./draft.js";
import * as format from "./format.js";
import { expectedEnd_s, isTuning, model, runningCycle, viewSpan_s } from "./model.js";

const LABEL_PX = 3; // of labels that are closer, one is drawn
const VERSION_PX = 32; // so that two names do not overlap
const LETTER_PX = 7; // a programme is named only where its name fits

const share = (time_s) => (time_s - model.start_s) / viewSpan_s();
const inView = (time_s) => model.start_s <= time_s && time_s <= model.end_s;

function mark(className, start_s, end_s, text) {
  const node = span(className, text);
  const [left, right] = [start_s, end_s].map((time_s) => Math.min(Math.max(share(time_s), -1), 2));
  node.style.left = `${100 * left}%`;
  node.style.width = `${100 * (right - left)}%`;
  return node;
}

function labelMarks(className, labels) {
  const places = byId("area").offsetWidth / LABEL_PX;
  const shown = labels.filter(([from_s, to_s]) => from_s <= model.end_s && to_s >= model.start_s);
  const apart = new Map(shown.map((label) => [Math.round(share(label[0]) * places), label]));
  return [...apart.values()].map((label) => mark(className, ...label));
}

function versionMarks() {
  const room_s = (VERSION_PX / byId("area").offsetWidth) * viewSpan_s();
  let newer_s = Infinity;
  return model.meter.versions.flatMap(({ version, after_reading }) => {
    const time_s = format.seconds(after_reading);
    if (!inView(time_s) || newer_s - time_s < room_s) return [];
    newer_s = time_s;
    return mark("swap", time_s, time_s, `v${version}`);
  });
}

function cycleMark({ start_s, end_s, programme }) {
  const shown_s = [Math.max(start_s, model.start_s), Math.min(end_s, model.end_s)];
  const width_px = (share(shown_s[1]) - share(shown_s[0])) * byId("area").offsetWidth;
  return mark("cycle", ...shown_s, width_px > programme?.length * LETTER_PX && programme);
}

function cycleMarks() {
  const { mains, latest_s, forecast } = model.meter;
  const cycles = mains ? [] : [...(model.trace?.cycles ?? [])];
  const running = runningCycle();
  if (running && !cycles.some(({ start_s }) => start_s === running.start_s)) {
    cycles.push({ ...running, end_s: latest_s, programme: forecast?.programme });
  }
  const shown = cycles.filter(
    (cycle) => cycle.start_s < model.end_s && cycle.end_s > model.start_s,
  );
  const rest = expectedEnd_s() > latest_s ? [mark("expected", latest_s, expectedEnd_s())] : [];
  return [...shown.map(cycleMark), ...rest];
}

function tuningMarks() {
  const { draft, trace } = model;
  const saved = trace?.labelled ?? [];
  const windows = draft
    ? [mark("window open", draft.start_s, draft.end_s), ...labelMarks("pin open", draftLabels())]
    : [
        ...saved.map((part) => mark("window", part.start_s, part.end_s)),
        ...labelMarks(
          "pin",
          saved.flatMap((part) => part.labels),
        ),
      ];
  return [...versionMarks(), ...windows];
}

export const drawMarks = () =>
  byId("marks").replaceChildren(...(isTuning() ? tuningMarks() : cycleMarks()));

export const showCursor = (time_s, ...remarks) =>
  showReadout(time_s, format.clock(time_s), ...remarks);

export function showReadout(time_s, ...remarks) {
  const cursor = byId("cursor");
  cursor.hidden = false;
  cursor.style.left = `${100 * share(time_s)}%`;
  fill(byId("readout"), remarks.filter(Boolean).join(" · "));
  byId("readout").style.translate = `${-100 * share(time_s)}%`; // so it never leaves the chart
}

export function hideCursor() {
  byId("cursor").hidden = true;
}
