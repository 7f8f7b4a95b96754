// The three figures at the top of Home: the power now, and today's energy and cost.

import { element, hint, meterLink, span } from "./dom.js";
import { generated_wh, knownCost, sum } from "./energy-rows.js";
import * as format from "./format.js";

const LEAST_NAMED_W = 10;
const MOST_NAMED = 3;
const LEAST_HEARD = 0.95; // of the time, for two days to be compared

const figure = (id, title, value, ...notes) =>
  element(
    "section",
    { id, className: "card figure" },
    element("h2", {}, title),
    element("p", { className: "value" }, value),
    ...notes.filter(Boolean).map((note) => hint(note)),
  );

// The mains, or without one the plugs. The two are never added.
function power({ meters, price, currency, may_have_mains }) {
  const mains = meters.filter((meter) => meter.is_mains);
  const plugs = meters.filter((meter) => !meter.is_mains && meter.power_w !== null);
  const hasMains = mains.length > 0 && mains.every((meter) => meter.power_w !== null);
  if (!hasMains && !plugs.length) return figure("power", "Power now", "–", "No meter is heard.");
  // What a plug generates is no export, for all we know.
  const used = plugs.filter((meter) => meter.power_w > 0 || meters.length === 1);
  const power_w = sum((hasMains ? mains : used).map((meter) => meter.power_w));
  const question = element("a", { href: "setup" }, "Is one of them the mains?");
  const together = span("", "All meters together. ", may_have_mains && question);
  const largest = plugs
    .filter((meter) => meter.power_w >= LEAST_NAMED_W)
    .sort((a, b) => b.power_w - a.power_w)
    .slice(0, MOST_NAMED)
    .map((meter) => `${meter.title} ${format.watts(meter.power_w).replace(" ", "\u00a0")}`);
  const hourly = price !== null && power_w > 0 && format.money((price * power_w) / 1000, currency);
  return figure(
    "power",
    span(
      "row",
      power_w < 0 ? "Exporting now" : "Power now",
      span("row end", ...mains.map(meterLink)),
    ),
    span("", format.watts(Math.abs(power_w)), hourly && span("aside", `${hourly} an hour`)),
    !hasMains &&
      (mains.length ? "The plugs alone, as the mains is silent." : meters.length > 1 && together),
    largest.join(" · "),
  );
}

function energy({ today, yesterday_so_far: before, now_s, meters }) {
  if (!today.heard_s) return figure("today-energy", "Used today", "–", "Nothing is counted yet.");
  const passed_s = now_s - today.start_s;
  // The newest quarter hour of a silent plug is not yet counted.
  const isWhole = ({ heard_s }) => heard_s > 0 && heard_s >= LEAST_HEARD * passed_s - 900;
  const plugs = meters.filter((meter) => !meter.is_mains && meters.length > 1);
  const made_wh = generated_wh(plugs.map((meter) => meter.today));
  const hasMains = meters.some((meter) => meter.is_mains);
  const kept =
    hasMains &&
    isWhole(today) &&
    made_wh > today.export_wh &&
    `${format.energy(made_wh - today.export_wh)} of that used here`;
  const flows = [
    made_wh && `${format.energy(made_wh)} generated`,
    kept,
    today.export_wh && `${format.energy(today.export_wh)} exported`,
  ].filter(Boolean);
  return figure(
    "today-energy",
    today.export_wh || (hasMains && made_wh) ? "Imported today" : "Used today",
    format.energy(today.energy_wh),
    flows.length && `${flows.join(", ")}.`,
    isWhole(today)
      ? isWhole(before) && `Yesterday, ${format.energy(before.energy_wh)} by this time.`
      : `In the ${format.hoursAndMinutes(today.heard_s)} that were heard.`,
  );
}

function cost({ today, price, currency }) {
  const link = (text) => element("a", { href: "setup#tariff" }, text);
  if (!currency) return figure("today-cost", "Cost today", "–", link("Enter your price"));
  const money = (amount) => format.money(amount, today.currency);
  const known = knownCost(today);
  const [charge, credit] = [today.daily_charge ?? 0, today.export_credit ?? 0];
  const parts = [charge && `${money(charge)} daily charge`, credit && `${money(credit)} earned`];
  const isMixed = !today.currency && today.energy_wh > today.unpriced_wh;
  const unpriced = isMixed
    ? "in two currencies"
    : `${format.energy(today.unpriced_wh)} with no price`;
  return figure(
    "today-cost",
    "Cost today",
    span(
      "",
      known === null ? "–" : money(known + charge - credit),
      (isMixed || today.unpriced_wh > 0) &&
        span("aside", link(known === null ? unpriced : `+ ${unpriced}`)),
    ),
    known !== null && parts.some(Boolean) && `With ${parts.filter(Boolean).join(" and ")}.`,
    price === null ? "No price is known now." : `A kWh costs ${format.price(price, currency)} now.`,
  );
}

export const figures = (home) => [power(home), energy(home), cost(home)];
