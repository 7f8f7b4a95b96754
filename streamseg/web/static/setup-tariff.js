// The tariff's form, and the offer to reprice what was used before.

import { byId, element } from "./dom.js";
import { isoDay } from "./format.js";

const DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const NIGHTS = { days: DAYS.map((day) => day.toLowerCase()), start: "23:00", end: "07:00" };
const BEFORE_ALL_HISTORY = "2000-01-01";
// As text, since a number field takes "0,30" for 30 in some languages. "1,200" is refused.
const AMOUNT = {
  type: "text",
  pattern: " *(?!-?[1-9]\\d*,\\d{3} *$)-?\\d*[.,]?\\d+ *",
  title: "A number, such as 0.30",
};
const HOUR_S = 3600;

const kinds = () => byId("choices").elements.kind;
const numberIn = (input) => (input.value === "" ? null : Number(input.value.replace(",", ".")));
let shown = null; // the saved tariff, as JSON of what the form made of it
let isFirst = false;
let hasHistory = false;

export function showTariff({ tariff, is_new, has_history, has_had_tariff }) {
  isFirst = !tariff.currency && !has_had_tariff;
  hasHistory = has_history;
  if (!tariff.currency) kinds().value = "none";
  else if (tariff.topic) kinds().value = "topic";
  else kinds().value = tariff.rates.length ? "timed" : "flat";
  for (const id of [
    "currency",
    "price",
    "topic",
    "field",
    "scale",
    "export-price",
    "daily-charge",
  ]) {
    byId(id).value = tariff[id.replace("-", "_")] ?? "";
  }
  byId("max-age").value = tariff.max_age / HOUR_S;
  byId("rates").replaceChildren(...tariff.rates.map(rateRow));
  shown = JSON.stringify(typedTariff());
  if (isFirst && is_new) kinds().value = "flat";
  byId("reprice").checked = isFirst;
  byId("reprice-label").textContent = isFirst
    ? "Also price all that was used until now"
    : "Reprice what was used since";
  byId("since").hidden = isFirst;
  byId("since").value = byId("since").max = isoDay(Date.now() / 1000);
  arrange();
}

// Undefined if nothing has changed, and null for no tariff.
export function tariffChange() {
  const tariff = typedTariff();
  return JSON.stringify(tariff) === shown ? undefined : tariff;
}

// With a field of its own, the price may come in a meter's messages.
export const priceTopic = () => (typedTariff()?.field ? null : (typedTariff()?.topic ?? null));

export function repriceSince() {
  if (byId("repricing").hidden || !byId("reprice").checked) return null;
  return isFirst ? BEFORE_ALL_HISTORY : byId("since").value;
}

export function focusTariff() {
  byId("tariff").scrollIntoView();
  byId("kinds").querySelector(":checked").focus({ preventScroll: true });
}

function typedTariff() {
  const kind = kinds().value;
  if (kind === "none") return null;
  const common = {
    currency: byId("currency").value.toUpperCase(),
    export_price: numberIn(byId("export-price")),
    daily_charge: numberIn(byId("daily-charge")),
  };
  if (kind === "topic") {
    return {
      ...common,
      topic: byId("topic").value.trim(),
      field: byId("field").value.trim() || null,
      scale: numberIn(byId("scale")),
      max_age: Math.round(numberIn(byId("max-age")) * HOUR_S),
    };
  }
  const price = numberIn(byId("price"));
  if (kind === "flat") return { ...common, price };
  return { ...common, price, rates: [...byId("rates").children].map((row) => row.typed()) };
}

// A part that is hidden is also disabled, or the browser would ask for its required fields.
function arrange() {
  const kind = kinds().value;
  for (const part of document.querySelectorAll("[data-kinds]")) {
    part.hidden = part.disabled = !part.dataset.kinds.includes(kind);
  }
  byId("price").disabled = kind === "topic"; // its part is a label, which cannot be disabled
  byId("price").required = kind === "flat";
  byId("price-label").textContent = kind === "flat" ? "A kWh costs" : "At other times a kWh costs";
  byId("repricing").hidden = byId("repricing").disabled = !(hasHistory && kind !== "none");
  byId("since").disabled = isFirst || !byId("reprice").checked;
}

function rateRow(rate) {
  const clock = (text) =>
    element("input", { type: "time", required: true, value: text.replace("24:", "00:") });
  const [start, end] = [clock(rate.start), clock(rate.end)];
  const price = element("input", { ...AMOUNT, required: true });
  price.value = rate.price ?? "";
  const days = NIGHTS.days.map((value) =>
    element("input", { type: "checkbox", value, checked: rate.days.includes(value) }),
  );
  const remove = () => {
    row.remove();
    byId("add-rate").focus();
    arrange();
  };
  const row = element(
    "div",
    { className: "rate", role: "group", ariaLabel: "A rate" },
    element("label", {}, "From", start),
    element("label", {}, "Until", end),
    element("label", {}, "A kWh then costs", price),
    element(
      "div",
      { className: "row" },
      element(
        "div",
        { className: "days", role: "group", ariaLabel: "The days on which it begins" },
        ...days.map((day, i) => element("label", {}, day, DAYS[i])),
      ),
      element("button", { type: "button", className: "link end", onclick: remove }, "Remove"),
    ),
  );
  row.onchange = () =>
    days[0].setCustomValidity(days.some((day) => day.checked) ? "" : "Choose at least one day.");
  row.typed = () => ({
    days: days.filter((day) => day.checked).map((day) => day.value),
    start: start.value,
    end: end.value,
    price: numberIn(price),
  });
  return row;
}

byId("tariff").oninput = (event) => {
  const needsRate = event.target.value === "timed" && !byId("rates").children.length;
  if (event.target.name === "kind" && needsRate) byId("rates").append(rateRow(NIGHTS));
  arrange();
};
for (const input of document.querySelectorAll(".amount")) Object.assign(input, AMOUNT);
byId("add-rate").onclick = () => {
  byId("rates").append(rateRow({ ...NIGHTS, start: "", end: "" }));
  byId("rates").lastChild.querySelector("input").focus();
  arrange();
};
byId("currencies").append(
  ...["EUR", "GBP", "USD", "AUD", "CAD", "CHF", "DKK", "NOK", "NZD", "PLN", "SEK"].map((value) =>
    element("option", { value }),
  ),
);
