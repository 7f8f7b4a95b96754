// Stacked bars, as plain elements: they are drawn at once, and each can be reached by keyboard.

import { element, fill, hint, span } from "./dom.js";
import { isHeard, knownCost, partsTable, ROUNDING_WH, rows, sum } from "./energy-rows.js";
import * as format from "./format.js";

const LEAST_TOP = { energy: 40, cost: 0.04 }; // so that standby is not drawn at full height
const ROUNDING = { energy: ROUNDING_WH, cost: 2e-5 };
const LEAST_GAP = 0.01; // of a bar's time; a restart is no news
const LABEL_PX = 52;

const percent = (share) => `${(100 * share).toFixed(2)}%`;

function name(by, { start_s, end_s }) {
  if (by === "month") return format.date(start_s, { month: "long", year: "numeric" });
  if (by === "day") return format.date(start_s, { weekday: "long", day: "numeric", month: "long" });
  return [start_s, end_s].map((time_s) => format.minute(time_s)).join(" – ");
}

function label(by, { start_s }) {
  if (by === "month") return format.date(start_s, { month: "short" });
  return by === "day" ? format.day(start_s) : format.minute(start_s);
}

const hasGap = (bar) => bar.unheard_s > (bar.heard_s && LEAST_GAP * (bar.end_s - bar.start_s));
const lacksPrice = (bar) => bar.heard_s > 0 && bar.cost === null;

// The bar is as high as the home's import. Under solar panels more is used than that, and then the
// parts and the rest share that height. In a gap of the mains, the plugs are all that is known.
function segments(bar, energy, show) {
  const all = rows(bar, energy).filter((row) => row.colour);
  const plugs_wh = sum(bar.parts.map((part) => part.energy_wh));
  const whole_wh = Math.max(plugs_wh, bar.used_wh);
  const share =
    whole_wh > bar.energy_wh && energy.has_rest && !hasGap(bar) ? bar.energy_wh / whole_wh : 1;
  const isNamed = (row) => row.isPlug || row.isEstimate;
  const height = (row) =>
    ((show === "cost" ? row.cost : row.energy_wh) ?? 0) * (isNamed(row) ? share : 1);
  const home = show === "cost" ? knownCost(bar) : bar.energy_wh;
  const hasRest = bar.energy_wh > share * plugs_wh && home !== null;
  const rest = hasRest ? home - sum(all.filter(isNamed).map(height)) : 0;
  return all
    .map((row) => ({ colour: row.colour, value: row.isRest ? rest : height(row) }))
    .filter(({ value }) => Math.abs(value) > ROUNDING[show]);
}

// Round values from below the lowest bar to above the highest.
function gridValues(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = [1, 2, 5, 10].find((each) => 5 * each * power >= high - low) * power;
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
}

function placed(className, style, text) {
  const node = span(className, text);
  Object.assign(node.style, style);
  return node;
}

// `open` is called with a bar that is chosen.
export function barChart(open) {
  const [grid, bars, tip] = ["grid", "bars", "tip"].map((className) =>
    element("div", { className }),
  );
  const key = element("div", { className: "row" });
  const node = element("div", {}, element("div", { className: "bar-chart" }, grid, bars, tip), key);
  let [energy, show, pointed] = [null, null, null];
  let opensOnClick = true;

  function point(index) {
    pointed = index;
    const bar = energy?.bars[index];
    tip.hidden = !bar || !(bar.heard_s || hasGap(bar));
    if (tip.hidden) return;
    const middle = (index + 0.5) / energy.bars.length;
    tip.classList.toggle("flipped", middle > 0.5);
    tip.style.setProperty("--at", percent(middle > 0.5 ? 1 - middle : middle));
    fill(
      tip,
      element("b", {}, name(energy.by, bar)),
      isHeard(bar) && partsTable(bar, energy),
      bar.estimates.some((each) => each.energy_wh) && hint("≈ marks an estimate."),
      hasGap(bar) &&
        hint(
          `${energy.has_rest && bar.parts.length ? "The mains was not" : "Not"} heard for ${format.duration(bar.unheard_s)}.`,
        ),
      bar.currency && bar.unpriced_wh && hint(`${format.energy(bar.unpriced_wh)} had no price.`),
    );
  }

  function button(bar, stack, low, high) {
    const ends = { above: 0, below: 0 };
    const drawn = stack.map(({ colour, value }) => {
      const side = value > 0 ? "above" : "below";
      const bottom = Math.min(ends[side], ends[side] + value);
      ends[side] += value;
      const height = percent(Math.abs(value) / (high - low));
      return placed(colour, { bottom: percent((bottom - low) / (high - low)), height });
    });
    const isMissing = hasGap(bar) || (show === "cost" && lacksPrice(bar));
    const said = [
      name(energy.by, bar),
      bar.heard_s ? format.energy(bar.energy_wh) : "nothing heard",
      bar.net_cost !== null && format.money(bar.net_cost, bar.currency),
      bar.heard_s && hasGap(bar) && `not heard for ${format.duration(bar.unheard_s)}`,
    ];
    const className = `bar${isMissing ? " missing" : ""}`;
    return element("button", { className, ariaLabel: said.filter(Boolean).join(", ") }, ...drawn);
  }

  function draw(...given) {
    if (given.length) [energy, show] = given;
    if (!energy) return;
    const stacks = energy.bars.map((bar) => segments(bar, energy, show));
    const ends = (side) => stacks.map((stack) => sum(stack.map(({ value }) => side(value, 0))));
    const values = gridValues(
      Math.min(...ends(Math.min)),
      Math.max(...ends(Math.max), LEAST_TOP[show]),
    );
    const [low, high] = [values[0], values.at(-1)];
    const currency = energy.bars.findLast((bar) => bar.currency)?.currency;
    const inKwh = (wh) =>
      high - low < 1000 ? `${format.number(wh)} Wh` : `${format.number(wh / 1000, 2)} kWh`;
    const text = (value) =>
      show === "energy" ? inKwh(value) : currency && format.money(value, currency);
    const count = energy.bars.length;
    const every = [1, 2, 3, 4, 6, 7].find((n) => (n * bars.offsetWidth) / count >= LABEL_PX) ?? 8;
    const isLabelled = (i) => (energy.by === "hour" ? i : count - 1 - i) % every === 0;
    fill(
      grid,
      ...values.map((value) =>
        placed(
          value ? "line" : "line zero",
          { bottom: percent((value - low) / (high - low)) },
          span("", text(value)),
        ),
      ),
      ...energy.bars.map(
        (bar, i) =>
          isLabelled(i) &&
          placed("when", { left: percent((i + 0.5) / count) }, label(energy.by, bar)),
      ),
    );
    // One stop for the Tab key, and arrows within.
    const focused = [...bars.children].indexOf(document.activeElement);
    const newest = Math.max(
      energy.bars.findLastIndex((bar) => bar.heard_s),
      0,
    );
    const stop = focused < 0 ? newest : Math.min(focused, count - 1);
    const buttons = energy.bars.map((bar, i) => button(bar, stacks[i], low, high));
    bars.replaceChildren(
      ...buttons.map((each, i) => Object.assign(each, { tabIndex: i === stop ? 0 : -1 })),
    );
    if (focused >= 0) buttons[stop].focus({ preventScroll: true });
    const missing = show === "cost" ? "readings or prices are missing" : "readings are missing";
    fill(
      key,
      bars.querySelector(".estimate") && hint(span("swatch estimate", "≈ estimated, not measured")),
      bars.querySelector(".missing") && hint(span("swatch missing", missing)),
    );
    point(pointed);
  }

  const indexOf = (event) => [...bars.children].indexOf(event.target.closest(".bar"));
  bars.onpointermove = (event) => event.pointerType === "mouse" && point(indexOf(event));
  bars.onpointerleave = (event) => event.pointerType === "mouse" && point(null);
  bars.addEventListener("focusin", (event) => point(indexOf(event)));
  bars.addEventListener("focusout", () => point(null));
  // A finger cannot hover, so its first tap shows the figures and its second opens the bar.
  bars.onpointerdown = (event) => {
    opensOnClick = event.pointerType === "mouse" || indexOf(event) === pointed;
  };
  bars.onclick = (event) => {
    const index = indexOf(event);
    if (index >= 0 && (opensOnClick || !event.detail)) open(energy.bars[index]);
    else point(index);
  };
  bars.onkeydown = (event) => {
    const next = bars.children[indexOf(event) + { ArrowLeft: -1, ArrowRight: 1 }[event.key]];
    if (event.key === "Escape") point(null);
    if (!next || event.altKey) return;
    event.preventDefault();
    [event.target.tabIndex, next.tabIndex] = [-1, 0];
    next.focus();
  };
  tip.hidden = true;
  new ResizeObserver(() => draw()).observe(bars);
  return { node, draw };
}
