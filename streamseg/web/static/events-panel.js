// The latest events, newest first.

import { byId, fill, hint, linkButton, stateBadge, table } from "./dom.js";
import * as format from "./format.js";
import { model, onChange, show } from "./model.js";

const CLOSE_UP_S = 120;
const COLUMNS = { Time: "", State: "", Level: "number", Step: "number", Energy: "number" };

// Events that release 1.0 stored have no cause, and count as steps.
const isDrift = (event) => event.type === "transition" && event.cause === "drift";

// An event sums up the state before it, so a state's energy comes with the next event.
function row(event, i, events) {
  const time_s = format.seconds(event.time);
  const closeUp = () => {
    show(time_s - CLOSE_UP_S / 2, CLOSE_UP_S);
    byId("chart").focus();
  };
  const summary = events[i + 1]?.previous;
  return [
    linkButton(format.clock(time_s), `Show ${format.day(time_s)} ${format.clock(time_s)}`, closeUp),
    stateBadge(isDrift(event) ? "drift" : event.type),
    format.watts(event.power_w),
    format.step(event.step_w),
    summary && format.energy(summary.energy_wh),
  ];
}

onChange(() => {
  const rows = model.meter.events.map(row).reverse();
  fill(
    byId("events"),
    rows.length ? table(COLUMNS, rows) : hint("None yet. The first comes with the first level."),
  );
});
