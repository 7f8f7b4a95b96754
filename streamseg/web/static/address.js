// The view in the address, after the #: `tab=tuning`, and either `from` and `to` or `live`, in
// seconds. With none of those three, the page shows what it opens on.
//
// A drag, a scroll or a held key changes the view many times. So the first change makes an entry in
// the browser's history, and the rest only amend it, once they are over.

import { byId } from "./dom.js";
import { changeView, model, onChange, setTab, viewSpan_s } from "./model.js";

const QUIET_MS = 500;

const tabs = [...byId("tabs").children];
let written = null; // the view that the address stands for, or will once the changes are over
let timer = null; // set while changes go on
let isPressed = false;

function address(tab = model.tab) {
  const range = {
    opening: {},
    live: { live: Math.round(viewSpan_s()) },
    fixed: { from: Math.round(model.start_s), to: Math.round(model.end_s) },
  }[model.mode];
  return `#${new URLSearchParams({ ...(tab === "tuning" && { tab }), ...range })}`;
}

function read() {
  clearTimeout(timer);
  timer = written = null;
  const fields = new URLSearchParams(location.hash.slice(1));
  const [start_s, end_s, live_s] = ["from", "to", "live"].map((key) => parseFloat(fields.get(key)));
  setTab(fields.get("tab") === "tuning" ? "tuning" : "overview");
  if (live_s > 0) changeView({ mode: "live", start_s: 0, end_s: live_s });
  else if (end_s > start_s && Number.isFinite(end_s - start_s))
    changeView({ mode: "fixed", start_s, end_s });
  else changeView({ mode: "opening" });
}

function settle() {
  if (timer === null || isPressed) return;
  clearTimeout(timer);
  timer = null;
  history.replaceState(null, "", written);
}

onChange(() => {
  for (const link of tabs) {
    link.href = address(link.dataset.tab);
    link.ariaCurrent = link.dataset.tab === model.tab ? "page" : null;
  }
  written ??= address();
  if (written === address()) return;
  written = address();
  if (timer === null) history.pushState(null, "", written);
  clearTimeout(timer);
  timer = setTimeout(settle, QUIET_MS);
});

// A press or a click begins something new, and a drag is over only when it is let go.
for (const type of ["pointerdown", "pointerup", "pointercancel", "click"]) {
  const onEvent = (event) => {
    isPressed &&= type === "pointerdown";
    settle();
    isPressed = type === "pointerdown" && !event.button;
  };
  addEventListener(type, onEvent, { capture: true });
}
addEventListener("popstate", read);
read();
