// The latest cycles, newest first.

import { byId, element, fill, linkButton, span, table } from "./dom.js";
import * as format from "./format.js";
import { model, onChange, showAround } from "./model.js";

const COLUMNS = { Start: "", Duration: "number", Energy: "number", Peak: "number" };

function energy({ energy_wh, complete }) {
  if (complete) return format.energy(energy_wh);
  const title = "Readings are missing, so it may have used more";
  return element("span", { title }, `≥ ${format.energy(energy_wh)}`);
}

function row(cycle) {
  const { start_s } = cycle;
  const end_s = () => cycle.end_s ?? model.meter.latest_s;
  const closeUp = () => {
    showAround({ start_s, end_s: end_s() });
    byId("chart").focus();
  };
  // A running cycle's button keeps its own name, so that it is replaced when the cycle ends.
  const name = `Show the ${cycle.end_s ? "" : "running "}cycle of ${format.moment(start_s)}`;
  return [
    linkButton(format.moment(start_s), name, closeUp),
    format.hoursAndMinutes(end_s() - start_s),
    cycle.end_s ? energy(cycle) : span("badge cycle", "running"),
    cycle.end_s && format.watts(cycle.peak_w),
  ];
}

onChange(() => {
  const { cycles } = model.meter;
  // Mains have none, and need not hear of them.
  for (const id of ["cycles-part", "cycle-key"]) byId(id).hidden = !cycles.length;
  fill(byId("cycles"), table(COLUMNS, cycles.map(row)));
});
