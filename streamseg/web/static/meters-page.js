// The list of meters.

import { get, poll } from "./api.js";
import { byId, element, fill, hint, sentence, span, stateBadge, table } from "./dom.js";
import * as format from "./format.js";
import { showProblems } from "./notices.js";

const MOST_ROWS = 200;
const FILTER_FROM = 10;
const COLUMNS = {
  Meter: "name",
  State: "",
  Level: "number",
  "Last seen": "number",
  Parameters: "optional",
  Version: "optional",
};
const filter = byId("filter");
let meters = [];

const card = (className, ...children) =>
  element("section", { className: `card ${className}` }, ...children);

function row(meter) {
  const { params } = meter;
  const href = `meter?${new URLSearchParams({ name: meter.meter })}`;
  return [
    element(
      "div",
      {},
      element("a", { href }, meter.meter),
      meter.silence && element("p", { className: "silence" }, ...sentence(meter.silence)),
    ),
    span("badges", stateBadge(meter.state), meter.in_cycle && span("badge cycle", "running")),
    format.watts(meter.power_w),
    format.lastSeen(meter),
    format.parameters(params),
    span("hint", `${params.version} · ${params.origin}${params.pinned ? " · pinned" : ""}`),
  ];
}

function list() {
  const wanted = filter.value.toLowerCase();
  const found = meters.filter(({ meter }) => meter.toLowerCase().includes(wanted));
  const rest = found.length - MOST_ROWS;
  return card(
    "",
    table(COLUMNS, found.slice(0, MOST_ROWS).map(row)),
    !found.length && hint("No meter has that in its name."),
    rest > 0 && hint(`And ${format.number(rest)} more: filter by name to find one.`),
  );
}

const empty = () =>
  card(
    "empty",
    element("h2", {}, "No meter has sent a reading yet"),
    hint(
      ...sentence(
        "`streamseg discover` finds the power feeds on your broker, and prints their settings",
      ),
    ),
    hint(...sentence("to look around first, `streamseg demo` runs a simulated home")),
  );

const unreadList = (unread) =>
  card(
    "",
    element("h2", {}, "Heard, but without a reading"),
    table(
      { Device: "name", Why: "name" },
      unread.slice(0, MOST_ROWS).map((u) => [u.device, u.why]),
    ),
  );

function showMeters() {
  filter.hidden = meters.length < FILTER_FROM && !filter.value;
  fill(byId("meters"), meters.length ? list() : empty());
}

filter.oninput = showMeters;
poll(async () => {
  try {
    const status = await get("status");
    meters = status.meters;
    showProblems("warning", Object.values(status.problems));
    fill(byId("unread"), status.unread.length && unreadList(status.unread));
    showMeters();
  } catch (error) {
    showProblems("error", [error.message]);
  }
});
