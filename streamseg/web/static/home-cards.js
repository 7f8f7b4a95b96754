// A meter's card: running with its time left, when it last finished, or why it is silent.

import { element, hint, meterLink, sentence, span } from "./dom.js";
import { generates } from "./energy-rows.js";
import * as format from "./format.js";

const LEAST_TOP_WH = 20; // so that standby is not drawn as if it were work
const LEAST_ON_W = 20;
const LEAST_WORK_W = 200; // more than a finished machine draws

const status = (...children) => element("p", { className: "status" }, ...children);
// A line breaks between the texts, and not between a number and its unit.
export const joined = (...texts) =>
  texts
    .filter(Boolean)
    .map((text) => text.replace(/(?<=\d) | (?=\d)/g, "\u00a0"))
    .join("\u00a0· ");

export function when(time_s, now_s) {
  const midnight_ms = (at_s) => Date.parse(format.isoDay(at_s));
  const daysAgo = (midnight_ms(now_s) - midnight_ms(time_s)) / 86_400_000;
  const day = { 0: "", 1: "yesterday ", "-1": "tomorrow " }[daysAgo] ?? `${format.day(time_s)} `;
  return `${day}at ${format.minute(time_s)}`;
}

// Time left counts from the meter's own present, which lags in a backlog.
function running({ forecast, started_s: start_s, latest_s }, { now_s }) {
  const end_s = format.seconds(forecast?.expected_end);
  const since = start_s && `started ${when(start_s, now_s)}`;
  if (forecast?.overdue) {
    return [status(span("badge warning", "Overdue")), hint(joined(forecast.programme, since))];
  }
  const badge = span("badge cycle", "Running");
  if (!end_s) return [status(badge), hint(joined(since, "end not yet known"))];
  const left_s = end_s - latest_s;
  const done = (latest_s - start_s) / (end_s - start_s);
  return [
    status(
      badge,
      left_s < 60 ? " about to finish" : ` ${format.hoursAndMinutes(Math.max(left_s, 90))} left`,
    ),
    start_s && element("progress", { value: Math.round(100 * done), max: 100, ariaLabel: "Done" }),
    hint(joined(forecast.programme, `ends ${when(end_s, now_s)}`)),
  ];
}

// A machine may be at work again, before that counts as a cycle.
function finished({ last_cycle: cycle, power_w }, { now_s }) {
  const { start_s, end_s, programme, cost } = cycle;
  const lasted = format.hoursAndMinutes(end_s - start_s);
  return [
    status(`${power_w < LEAST_WORK_W ? "Finished" : "On. Last finished"} ${when(end_s, now_s)}`),
    hint(joined(programme, lasted, format.cycleEnergy(cycle), cost !== null && format.cost(cycle))),
  ];
}

function silent({ silence, last_reading }, { now_s }) {
  const heard = last_reading && ` last heard ${when(format.seconds(last_reading), now_s)}`;
  return [status(span("badge warning", "Silent"), heard), silence && hint(...sentence(silence))];
}

function story(meter, home) {
  if (meter.power_w === null && (home.is_listening || !meter.last_cycle))
    return silent(meter, home);
  if (meter.in_cycle && home.is_listening) return running(meter, home);
  if (meter.last_cycle) return finished(meter, home);
  return [
    status(meter.power_w < -LEAST_ON_W ? "Generating" : meter.power_w < LEAST_ON_W ? "Idle" : "On"),
  ];
}

function lastHours(hours_wh) {
  const top_wh = Math.max(LEAST_TOP_WH, ...hours_wh);
  const bars = hours_wh.map((energy_wh) => {
    const bar = span(energy_wh === null ? "unheard" : "");
    bar.style.height = `${Math.round((100 * energy_wh) / top_wh)}%`;
    return bar;
  });
  return element("div", { className: "hours", title: "The last 24 hours" }, ...bars);
}

export const awaitedCard = (title) =>
  element(
    "article",
    { className: "card appliance" },
    element("h2", {}, title),
    hint("Waiting for its first reading. Many plugs speak only when their load changes."),
  );

export function card(meter, home) {
  const { today } = meter;
  const cost = today.cost !== null && format.cost(today);
  const counted = generates(today)
    ? `Made ${format.energy(today.export_wh)} today`
    : joined(`Today ${format.energy(today.energy_wh)}`, cost);
  const isRunning = meter.in_cycle && meter.power_w !== null;
  return element(
    "article",
    { className: `card appliance${isRunning ? " running" : ""}` },
    element(
      "div",
      { className: "top" },
      element("h2", {}, meterLink(meter)),
      span("power", format.watts(meter.power_w < -LEAST_ON_W ? -meter.power_w : meter.power_w)),
    ),
    element("div", { className: "story" }, ...story(meter, home)),
    element(
      "div",
      { className: "foot" },
      hint(today.heard_s ? counted : meter.power_w === null && "Not heard today"),
      lastHours(meter.hours_wh),
    ),
  );
}
