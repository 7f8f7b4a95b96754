// Mouse and touch on the chart.

import { byId } from "./dom.js";
import * as draft from "./draft.js";
import * as format from "./format.js";
import { hideCursor, showCursor, showReadout } from "./marks.js";
import { model, pan, show, viewSpan_s, zoom } from "./model.js";
import { reporting } from "./notices.js";
import { nearest, nearestStep, snap, stepAt_w } from "./snapping.js";

const REACH_PX = { mouse: 10, pen: 12, touch: 20 };
const CLICK_PX = 5; // a press that moves less is a click
const WHEEL_PX_PER_DOUBLING = 300;

const area = byId("area");
const pressed = new Map(); // pointer id: x
let drag = null;

const secondsPerPx = () => viewSpan_s() / area.offsetWidth;
const timeAt = (x) => model.start_s + (x - area.getBoundingClientRect().left) * secondsPerPx();
const reachOf = (event) => (REACH_PX[event.pointerType] ?? REACH_PX.mouse) * secondsPerPx();

// The label that a click would remove, or the place where it would add one.
function clickTarget(event) {
  const [time_s, reach_s] = [timeAt(event.clientX), reachOf(event)];
  const label_s = nearest(draft.labelTimes_s(), time_s, reach_s);
  const step_s = nearestStep(time_s, reach_s);
  const rivals = [label_s, step_s].filter((rival_s) => rival_s !== undefined);
  // A label that looks to be on the step stands for it.
  const onStep = Math.abs(label_s - step_s) < CLICK_PX * secondsPerPx();
  const target_s = onStep ? label_s : (nearest(rivals, time_s) ?? snap(time_s, reach_s));
  if (draft.labelAt(time_s) && !draft.labelAt(target_s)) return time_s; // inside an interval
  return draft.inWindow(target_s) ? target_s : undefined;
}

// The label or the window's edge that a drag from here would move.
function handleAt(event) {
  if (!model.draft) return {};
  const { start_s, end_s } = model.draft;
  const time_s = nearest(
    [...draft.labelTimes_s(), start_s, end_s],
    timeAt(event.clientX),
    reachOf(event),
  );
  if (time_s === start_s || time_s === end_s)
    return { edge: time_s === end_s ? "end_s" : "start_s" };
  return { label_s: time_s };
}

function showPower(pointed_s) {
  const { times_s, powers_w, mean_s } = model.trace;
  const inForce = times_s.findLastIndex((time_s) => time_s <= pointed_s);
  if (inForce < 0 || pointed_s > model.meter.latest_s) return hideCursor();
  const [time_s, power_w] = [times_s[inForce], powers_w[inForce]];
  if (power_w === null) return showCursor(pointed_s, "no readings");
  if (!mean_s) return showCursor(Math.max(time_s, model.start_s), format.watts(power_w));
  showReadout(pointed_s, format.period(time_s, time_s + mean_s), format.watts(power_w));
}

function hover(event) {
  const { edge, label_s } = handleAt(event);
  area.style.cursor = edge ? "ew-resize" : label_s ? "pointer" : "";
  if (!model.draft) return showPower(timeAt(event.clientX));
  const time_s = clickTarget(event);
  if (time_s === undefined || time_s < model.start_s || time_s > model.end_s) return hideCursor();
  const step_w = stepAt_w(time_s);
  showCursor(time_s, step_w && format.step(step_w), draft.labelAt(time_s) ? "remove" : "add");
}

function continueDrag(event) {
  const time_s = timeAt(event.clientX);
  if (drag.edge) {
    draft.resize({ [drag.edge]: Math.round(time_s) }, drag.base);
  } else if (drag.label_s) {
    const to_s = snap(time_s, reachOf(event));
    if (draft.inWindow(to_s)) draft.move(drag.label_s, to_s, drag.base);
  } else {
    show(drag.start_s - (event.clientX - drag.x) * secondsPerPx(), viewSpan_s());
  }
}

function pinch(event) {
  const [, other_x] = [...pressed].find(([id]) => id !== event.pointerId);
  const apart_px = (x) => Math.max(Math.abs(x - other_x), REACH_PX.touch);
  zoom(apart_px(pressed.get(event.pointerId)) / apart_px(event.clientX), timeAt(other_x));
}

area.onpointerdown = (event) => {
  if (event.button || !model.trace) return;
  area.setPointerCapture(event.pointerId);
  pressed.set(event.pointerId, event.clientX);
  const start = { x: event.clientX, start_s: model.start_s, base: model.draft };
  drag = pressed.size === 1 ? { ...start, ...handleAt(event) } : null;
};

area.onpointermove = (event) => {
  if (!pressed.has(event.pointerId)) return model.trace && hover(event);
  if (pressed.size > 1) pinch(event);
  pressed.set(event.pointerId, event.clientX);
  if (drag) drag.moved ||= Math.abs(event.clientX - drag.x) >= CLICK_PX;
  if (drag?.moved) {
    hideCursor();
    continueDrag(event);
  }
};

area.onpointerup = area.onpointercancel = reporting(async (event) => {
  const ended = drag;
  drag = null;
  pressed.delete(event.pointerId);
  if (ended && !ended.moved && event.type === "pointerup") {
    const time_s = model.draft && clickTarget(event);
    if (time_s) draft.toggle(time_s);
    hover(event);
  }
  if (ended?.edge) await draft.suggestForGrowth();
});

area.onpointerleave = (event) => (event.pointerType === "mouse" || model.draft) && hideCursor();

area.onwheel = (event) => {
  event.preventDefault();
  hideCursor();
  if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(event.deltaX / area.offsetWidth);
  else zoom(2 ** (event.deltaY / WHEEL_PX_PER_DOUBLING), timeAt(event.clientX));
};
