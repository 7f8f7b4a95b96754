// Energy and cost by hours, days or months: the buttons, the bars, and their sums.
//
// The address holds the view, as `by`, `last` (its last day) and `show`.

import { coalesced, get } from "./api.js";
import { element, fill, hint, meterLink, span } from "./dom.js";
import { barChart } from "./energy-bars.js";
import { isHeard, partsTable, sum, total } from "./energy-rows.js";
import * as format from "./format.js";
import { notice } from "./notices.js";

const REFRESH_MS = 20_000;
const DAY_S = 86_400;
const PERIODS = { hour: "Hours", day: "Days", month: "Months" };
const MEASURES = { energy: "Energy", cost: "Cost" };

function readView() {
  const { by, last, show } = Object.fromEntries(new URLSearchParams(location.search));
  return {
    by: Object.hasOwn(PERIODS, by) ? by : "day",
    last: /^\d{4}-\d\d-\d\d$/.test(last) ? last : null,
    show: Object.hasOwn(MEASURES, show) ? show : "energy",
  };
}

function heading(by, bars) {
  const [first_s, last_s] = [bars[0].start_s, bars.at(-1).start_s];
  const day = { day: "numeric", month: "short", year: "numeric" };
  if (by === "hour") return format.date(first_s, { ...day, weekday: "long" });
  if (by === "day") return `${format.day(first_s)} – ${format.date(last_s, day)}`;
  return [first_s, last_s]
    .map((s) => format.date(s, { month: "short", year: "numeric" }))
    .join(" – ");
}

// Over the time that was heard, so that gaps do not lower it.
function average({ heard_s, energy_wh, partial_cost, unpriced_wh, currency }) {
  const days = heard_s / DAY_S;
  if (days < 2) return hint(`On average ${format.watts((3600 * energy_wh) / heard_s)}.`);
  const cost = partial_cost !== null && !unpriced_wh && format.money(partial_cost / days, currency);
  return hint(`On average ${format.energy(energy_wh / days)} a day${cost ? `, for ${cost}` : ""}.`);
}

function sums(energy) {
  const whole = total(energy.bars);
  if (!isHeard(whole)) return [hint("Nothing is counted in this time.")];
  const plugs_wh = sum(whole.parts.map((part) => part.energy_wh));
  const isMixed = !whole.currency && energy.bars.some((bar) => bar.energy_wh > bar.unpriced_wh);
  return [
    partsTable(whole, energy, (row) => (row.meter ? meterLink(row) : row.title)),
    whole.heard_s && !whole.export_wh && average(whole),
    plugs_wh > 1.02 * whole.energy_wh &&
      hint("The plugs used more than the mains counted. Each is priced as if it were imported."),
    isMixed && hint("These costs are in two currencies. Reprice them under Set-up."),
  ];
}

// Fills `section`, for one meter or the whole home. Gives a function to call now and then.
export function showEnergy(section, meter) {
  let energy = null;
  let loaded_ms = -Infinity;

  function go(changes) {
    const address = new URL(location);
    for (const [key, value] of Object.entries(changes)) {
      if (value) address.searchParams.set(key, value);
      else address.searchParams.delete(key);
    }
    history.pushState(null, "", address);
    load();
  }

  const choices = (key, titles, ariaLabel) => {
    const button = ([value, title]) =>
      element("button", { value, onclick: () => go({ [key]: value }) }, title);
    return element(
      "div",
      { className: "group", role: "group", ariaLabel },
      ...Object.entries(titles).map(button),
    );
  };
  const [periods, measures] = [
    choices("by", PERIODS, "Bars of"),
    choices("show", MEASURES, "Show"),
  ];
  const earlier = element("button", { ariaLabel: "Earlier bars" }, "‹");
  const later = element("button", { ariaLabel: "Later bars" }, "›");
  const title = element("h2", { ariaLive: "polite" });
  const [problem, below] = [element("div"), element("div", { className: "sums" })];
  const chart = barChart((bar) => {
    const by = { month: "day", day: "hour" }[energy.by];
    if (by) go({ by, last: format.isoDay(bar.end_s - 1) });
  });
  earlier.onclick = () => go({ last: format.isoDay(energy.bars[0].start_s - 1) });
  later.onclick = () => {
    const [{ start_s }, { end_s }] = [energy.bars[0], energy.bars.at(-1)];
    // Short of the end by some hours, or days, since days and years differ in length.
    const last = format.isoDay(2 * end_s - start_s - (energy.by === "month" ? 3 * DAY_S : 7200));
    go({ last: last < format.isoDay(energy.now_s) ? last : null });
  };
  const arrows = element("div", { className: "group" }, earlier, later);
  section.append(
    element("div", { className: "row" }, arrows, title, span("row end", periods, measures)),
    problem,
    element("div", { className: "bars-and-sums" }, chart.node, below),
  );

  const load = coalesced(async () => {
    const { by, last, show } = readView();
    try {
      energy = {
        by,
        ...(await get("energy", { by, ...(last && { last }), ...(meter && { meter }) })),
      };
    } catch (error) {
      return fill(problem, notice("error", error.message));
    }
    loaded_ms = energy.bars.some(isHeard) || last ? performance.now() : -Infinity;
    format.setZone(energy.zone);
    for (const button of [...periods.children, ...measures.children]) {
      button.ariaPressed = [by, show].includes(button.value);
    }
    [earlier.disabled, later.disabled] = [
      !energy.has_earlier,
      energy.bars.at(-1).end_s > energy.now_s,
    ];
    fill(problem);
    fill(title, heading(by, energy.bars));
    fill(below, ...sums(energy));
    chart.draw(energy, show);
  });

  addEventListener("popstate", load);
  return (atOnce) => (atOnce || performance.now() - loaded_ms > REFRESH_MS) && load();
}
