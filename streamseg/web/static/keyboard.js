// Keys on the chart.

import { byId } from "./dom.js";
import * as draft from "./draft.js";
import * as format from "./format.js";
import { hideCursor, showCursor } from "./marks.js";
import { model, pan, show, viewSpan_s, zoom } from "./model.js";
import { readingTimes_s, stepAt_w } from "./snapping.js";

const DIRECTIONS = { ArrowLeft: -1, ArrowRight: 1 };
const ZOOMS = { "+": 0.5, "=": 0.5, "-": 2 };
const PAN_SHARE = 0.25;

const chart = byId("chart");
let cursor_s;

const hasCursor = () => model.draft && model.start_s <= cursor_s && cursor_s <= model.end_s;

function next(times_s, direction) {
  const from_s = hasCursor() ? cursor_s : direction > 0 ? model.start_s : model.end_s;
  const ahead = times_s.filter(
    (time_s) => draft.inWindow(time_s) && (time_s - from_s) * direction > 0,
  );
  return ahead.sort((a, b) => (a - b) * direction)[0];
}

function goToStep(direction) {
  const steps_s = model.trace.steps.map(([time_s]) => time_s);
  const time_s = next([...steps_s, ...draft.labelTimes_s()], direction);
  const edge_s = direction > 0 ? model.end_s : model.start_s;
  if (draft.inWindow(edge_s) && !((edge_s - time_s) * direction >= 0)) {
    // Steps are known only for the view, so it moves on before the cursor does.
    show(model.start_s + direction * 2 * PAN_SHARE * viewSpan_s(), viewSpan_s());
  } else {
    cursor_s = time_s ?? cursor_s;
  }
}

// By one reading, with the label if there is one.
function nudge(direction) {
  const time_s = next(readingTimes_s(), direction);
  if (time_s === undefined) return;
  if (hasCursor() && draft.labelTimes_s().includes(cursor_s)) draft.move(cursor_s, time_s);
  cursor_s = time_s;
}

function act({ key, shiftKey }) {
  const direction = DIRECTIONS[key];
  if (key in ZOOMS) zoom(ZOOMS[key], hasCursor() ? cursor_s : undefined);
  else if (direction && !model.draft) pan(direction * PAN_SHARE);
  else if (direction) (shiftKey ? nudge : goToStep)(direction);
  else if ((key === "Enter" || key === " ") && hasCursor()) draft.toggle(cursor_s);
  else return false;
  return true;
}

chart.onkeydown = (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || !model.trace || !act(event)) return;
  event.preventDefault();
  if (!hasCursor()) return hideCursor();
  const step_w = stepAt_w(cursor_s);
  showCursor(
    cursor_s,
    step_w && format.step(step_w),
    draft.labelAt(cursor_s) ? "labelled" : "no label",
  );
};

chart.onblur = hideCursor;
