// What lies over the chart: labels and their windows, swaps of parameters, and the cursor.

import { byId, fill, span } from "./dom.js";
import { draftLabels } from "./draft.js";
import * as format from "./format.js";
import { model, viewSpan_s } from "./model.js";

const LABEL_PX = 3; // of labels that are closer, one is drawn
const VERSION_PX = 32; // so that two names do not overlap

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

export function drawMarks() {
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
  byId("marks").replaceChildren(...versionMarks(), ...windows);
}

export function showCursor(time_s, ...remarks) {
  const cursor = byId("cursor");
  cursor.hidden = false;
  cursor.style.left = `${100 * share(time_s)}%`;
  cursor.className = share(time_s) > 0.5 ? "flipped" : "";
  fill(byId("readout"), [format.clock(time_s), ...remarks].filter(Boolean).join(" · "));
}

export function hideCursor() {
  byId("cursor").hidden = true;
}
