// What one bar, or all of them together, is made of: measured and estimated parts, export and charge.

import { element, span, table } from "./dom.js";
import * as format from "./format.js";

const LEAST_GAP_S = 900;
export const ROUNDING_WH = 0.05; // what it can leave of a rest that is nothing
const COLOURS = 8;

export const sum = (values) => values.reduce((a, b) => a + b, 0);

// The cost of what had a price; null if nothing had.
export const knownCost = (period) => period.cost ?? period.partial_cost;

// As a solar inverter's plug does. An idle one may read a little below zero.
export const generates = ({ energy_wh, export_wh }) => export_wh > Math.max(energy_wh, 5);

export const generated_wh = (parts) => sum(parts.filter(generates).map((part) => part.export_wh));

export const isHeard = (period) => [period, ...period.parts].some((each) => each.heard_s);

// Several periods as one. Costs in two currencies cannot be added.
export function total(periods) {
  const currencies = new Set(periods.map((each) => each.currency).filter(Boolean));
  const currency = currencies.size === 1 ? [...currencies][0] : null;
  const added = (read) => {
    const values = periods.map(read).filter((value) => value !== null);
    return values.length ? sum(values) : null;
  };
  const fields = (...keys) =>
    Object.fromEntries(keys.map((key) => [key, added((each) => each[key])]));
  const totals = (key) =>
    periods[0][key]?.map((_, i) => total(periods.map((each) => each[key][i])));
  return {
    ...fields("heard_s", "unheard_s", "energy_wh", "used_wh", "export_wh"),
    ...fields("export_credit", "daily_charge"),
    unpriced_wh: added((each) => (each.currency ? each.unpriced_wh : each.energy_wh)),
    currency,
    cost: null,
    partial_cost: currency && added(knownCost),
    parts: totals("parts"),
    estimates: totals("estimates"),
  };
}

// Each row has a title, a colour, its energy and its cost. The last is the sum, and has no colour.
export function rows(period, { parts, estimates, has_rest }) {
  const { currency, energy_wh, used_wh, export_wh, export_credit, daily_charge } = period;
  const row = (of, fields) => ({ currency, isPartial: of.unpriced_wh > 0, ...fields });
  const plugs = period.parts.map((part, i) =>
    row(part, {
      ...parts[i],
      colour: `part-${i}`,
      isPlug: true,
      isUnheard: !part.heard_s,
      made_wh: generates(part) && part.export_wh,
      energy_wh: part.energy_wh,
      cost: knownCost(part),
    }),
  );
  const estimated = period.estimates
    .map((part, i) =>
      row(part, {
        title: estimates[i].load ?? "Always on",
        colour: `estimate ${estimates[i].load ? `part-${(parts.length + i) % COLOURS}` : "always"}`,
        isEstimate: true,
        isBase: !estimates[i].load,
        energy_wh: part.energy_wh,
        cost: knownCost(part),
      }),
    )
    .filter((each) => each.energy_wh);
  const named = [
    ...estimated.filter((each) => each.isBase),
    ...plugs,
    ...estimated.filter((each) => !each.isBase),
  ];
  const left = (whole, key) => whole - sum(named.map((each) => each[key]));
  const [plugs_wh, cost] = [sum(plugs.map((each) => each.energy_wh)), knownCost(period)];
  // What was made in a gap of the mains may have been used or exported.
  const isRestUnknown = period.unheard_s > LEAST_GAP_S && period.parts.some(generates);
  const isImportShared = plugs_wh > energy_wh || used_wh > energy_wh;
  const rest_wh = left(used_wh, "energy_wh");
  const isSplit = parts.length + estimates.length > 0;
  const rest = row(period, {
    title: isSplit ? "Everything else" : "Used",
    colour: isSplit ? "rest" : "part-0",
    isRest: true,
    isUnheard: !period.heard_s,
    energy_wh: isRestUnknown ? null : rest_wh < ROUNDING_WH ? 0 : rest_wh,
    // Nobody knows who used the import, and who the sun.
    cost: isImportShared ? null : cost && left(cost, "cost"),
  });
  const earned = currency && export_credit && -export_credit;
  const extras = [
    export_wh > 0 &&
      row({}, { title: "Exported", colour: "export", energy_wh: -export_wh, cost: earned }),
    currency &&
      daily_charge &&
      row({}, { title: "Daily charge", colour: "charge", cost: daily_charge }),
  ].filter(Boolean);
  const net = cost === null ? null : cost + sum(extras.map((each) => each.cost ?? 0));
  const isImport = export_wh > 0 || (has_rest && plugs.some((each) => each.made_wh));
  const title = isImport ? `Imported${earned ? ", and net cost" : ""}` : "Total";
  const whole =
    (isSplit || extras.length) &&
    row(period, { title, energy_wh, cost: net, isUnheard: !period.heard_s });
  return [...named, has_rest && rest, ...extras, whole].filter(Boolean);
}

// The rows as a table. `name` gives what stands in a row's first cell.
export function partsTable(period, energy, name = (row) => row.title) {
  const columns = { "": "name", Energy: "number", Cost: period.currency ? "number" : "unused" };
  const cells = (row) => [
    span(row.colour ? `swatch ${row.colour}` : "sum", name(row)),
    ...amounts(row),
  ];
  return table(columns, rows(period, energy).map(cells));
}

// A row's energy and cost, as the cells of a table.
function amounts({ energy_wh, cost, currency, isPartial, isUnheard, isEstimate, made_wh }) {
  if (isUnheard) return ["not heard", ""];
  if (made_wh) return [`made ${format.energy(made_wh)}`, ""];
  const more = isPartial && element("abbr", { title: "Some of the energy had no price" }, " +");
  const about = isEstimate ? "≈ " : "";
  return [
    energy_wh === undefined ? "" : energy_wh === null ? "–" : about + format.energy(energy_wh),
    cost === null ? "–" : element("span", {}, about + format.money(cost, currency), more),
  ];
}
