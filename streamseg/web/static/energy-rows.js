// What one bar, or all of them together, is made of: the plugs, the rest, the export and the charge.

import { element, span, table } from "./dom.js";
import * as format from "./format.js";

const LEAST_GAP_S = 900;

export const sum = (values) => values.reduce((a, b) => a + b, 0);

// The cost of what had a price; null if nothing had.
export const knownCost = (period) => period.cost ?? period.partial_cost;

// As a solar inverter's plug does. An idle one may read a little below zero.
export const generates = ({ energy_wh, export_wh }) => export_wh > Math.max(energy_wh, 5);

export const generated_wh = (parts) => sum(parts.filter(generates).map((part) => part.export_wh));

export const isHeard = (period) => [period, ...period.parts].some((each) => each.heard_s);

// What the home used: its import, and what its plugs made and it did not export.
export function used_wh({ energy_wh, export_wh, parts }) {
  return energy_wh + Math.max(generated_wh(parts) - export_wh, 0);
}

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
  return {
    ...fields("heard_s", "unheard_s", "energy_wh", "export_wh", "export_credit", "daily_charge"),
    unpriced_wh: added((each) => (each.currency ? each.unpriced_wh : each.energy_wh)),
    currency,
    cost: null,
    partial_cost: currency && added(knownCost),
    parts: periods[0].parts?.map((_, i) => total(periods.map((each) => each.parts[i]))),
  };
}

// Each row has a title, a colour, its energy and its cost. The last is the sum, and has no colour.
export function rows(period, { parts, has_rest }) {
  const { currency, energy_wh, export_wh, export_credit, daily_charge } = period;
  const row = (of, fields) => ({ currency, isPartial: of.unpriced_wh > 0, ...fields });
  const plugs = period.parts.map((part, i) =>
    row(part, {
      ...parts[i],
      colour: `part-${i}`,
      isUnheard: !part.heard_s,
      made_wh: generates(part) && part.export_wh,
      energy_wh: part.energy_wh,
      cost: knownCost(part),
    }),
  );
  const [plugs_wh, cost] = [sum(plugs.map((each) => each.energy_wh)), knownCost(period)];
  // What was made in a gap of the mains may have been used or exported.
  const isRestUnknown = period.unheard_s > LEAST_GAP_S && period.parts.some(generates);
  const isImportShared = plugs_wh > energy_wh || used_wh(period) > energy_wh;
  const rest = row(period, {
    title: parts.length ? "Everything else" : "Used",
    colour: parts.length ? "rest" : "part-0",
    isUnheard: !period.heard_s,
    energy_wh: isRestUnknown ? null : Math.max(used_wh(period) - plugs_wh, 0),
    // Nobody knows who used the import, and who the sun.
    cost: isImportShared ? null : cost && cost - sum(plugs.map((each) => each.cost)),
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
    (parts.length || extras.length) &&
    row(period, { title, energy_wh, cost: net, isUnheard: !period.heard_s });
  return [...plugs, has_rest && rest, ...extras, whole].filter(Boolean);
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
function amounts({ energy_wh, cost, currency, isPartial, isUnheard, made_wh }) {
  if (isUnheard) return ["not heard", ""];
  if (made_wh) return [`made ${format.energy(made_wh)}`, ""];
  const more = isPartial && element("abbr", { title: "Some of the energy had no price" }, " +");
  return [
    energy_wh === undefined ? "" : energy_wh === null ? "–" : format.energy(energy_wh),
    cost === null ? "–" : element("span", {}, format.money(cost, currency), more),
  ];
}
