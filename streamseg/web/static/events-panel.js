// The latest events, newest first. A transition and the level that it led to are one row.

import { byId, fill, hint, linkButton, span, table } from "./dom.js";
import * as format from "./format.js";
import { model, onChange, show } from "./model.js";

const CLOSE_UP_S = 120;
const COLUMNS = { Time: "", Event: "", Step: "number", Level: "number", Energy: "number" };

// Events that release 1.0 stored have no cause, and count as switches.
function badge({ type, cause }, isChange) {
  if (!isChange) return span(`badge ${type}`, type);
  return cause === "drift" ? span("badge drift", "drift") : span("badge transition", "switch");
}

// An event sums up the state before it, so a level's energy comes with the next event.
function rows(event, i, events) {
  const next = events[i + 1];
  if (event.type === "transition" && next?.type === "steady") return [];
  const settled = event.type === "steady" && event.previous?.type === "transition";
  const time_s = format.seconds(settled ? event.previous.start : event.time);
  const when = `${format.day(time_s)} ${format.clock(time_s)}`;
  const closeUp = () => {
    show(time_s - CLOSE_UP_S / 2, CLOSE_UP_S);
    byId("chart").focus();
  };
  const cells = [
    linkButton(when, `Show ${when}`, closeUp),
    badge(event, settled || event.type === "transition"),
    format.step(event.step_w),
    format.watts(event.power_w),
    event.type !== "gap" && next?.previous && format.energy(next.previous.energy_wh),
  ];
  return [cells];
}

onChange(() => {
  const all = model.meter.events.flatMap(rows).reverse();
  fill(
    byId("events"),
    all.length ? table(COLUMNS, all) : hint("None yet. The first comes with the first level."),
  );
});
