// The power now, and the cycle that runs or else the last one.

import { byId, element, fill, hint } from "./dom.js";
import * as format from "./format.js";
import { expectedEnd_s, model, onChange } from "./model.js";

const figure = (title, value, remark, className = "") =>
  element("div", { className }, hint(title), element("b", {}, value), hint(remark));

function power({ power_w, last_reading, last_seen }) {
  const seen = last_seen ?? last_reading;
  const isExport = Math.round(power_w) < 0;
  return figure(
    isExport ? "Exporting now" : "Power now",
    format.watts(isExport ? -power_w : power_w),
    seen ? `last seen ${format.ago(seen)}` : "no reading yet",
  );
}

// By the meter's clock, as the chart is, so that it also holds for a replay.
function timeLeft({ forecast, latest_s, state }) {
  const end_s = expectedEnd_s();
  if (state === "gap") return figure("Time left", "Not known", "its readings have stopped");
  if (forecast?.overdue) return figure("Time left", "Overdue", "far longer than usual", "overdue");
  if (!end_s) return figure("Time left", "Not known", "this cycle has no forecast");
  const left = end_s - latest_s < 60 ? "Ending soon" : format.hoursAndMinutes(end_s - latest_s);
  return figure("Time left", left, `ends at about ${format.minute(end_s)}`);
}

function running(meter) {
  const { cycle, forecast, latest_s } = meter;
  const [done_s, whole_s] = [latest_s, expectedEnd_s()].map((time_s) => time_s - cycle.start_s);
  return [
    figure("Running for", format.hoursAndMinutes(done_s), `since ${format.minute(cycle.start_s)}`),
    timeLeft(meter),
    forecast?.programme && figure("Programme", forecast.programme),
    whole_s > 0 && element("progress", { max: whole_s, value: done_s, ariaLabel: "Progress" }),
  ];
}

const finished = (cycle) => [
  figure("Last finished", format.minute(cycle.end_s), format.weekday(cycle.end_s)),
  figure("It took", format.hoursAndMinutes(cycle.end_s - cycle.start_s), cycle.programme),
  figure(
    "It used",
    format.cycleEnergy(cycle),
    cycle.cost !== null && `and cost ${format.cost(cycle)}`,
  ),
];

onChange(() => {
  const { meter } = model;
  const cycle = !meter.cycle ? [] : meter.cycle.end_s ? finished(meter.cycle) : running(meter);
  fill(byId("now"), power(meter), ...cycle);
});
