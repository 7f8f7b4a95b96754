// The list of meters. A row is made once and then only updated, so that typing is never disturbed.

import { byId, element, fill, span } from "./dom.js";
import { duration, watts } from "./format.js";

const RECENT_S = 15;
const rows = new Map();

export function showFeeds(feeds) {
  for (const feed of feeds) {
    if (!rows.has(feed.meter)) rows.set(feed.meter, makeRow(feed));
    update(rows.get(feed.meter), feed);
  }
  const listed = new Set(feeds.map((feed) => feed.meter));
  for (const [name, row] of rows) {
    if (listed.has(name)) continue;
    row.node.remove();
    rows.delete(name);
  }
  byId("doubtful").hidden = !byId("doubtful-feeds").children.length;
  offerTickAll();
}

// What the user has changed, as the server takes it.
export function feedChanges() {
  const ticks = [];
  const meters = [];
  for (const [name, { feed, tick, title, mains }] of rows) {
    if (tick.checked !== feed.is_read) ticks.push([name, tick.checked]);
    const change = {};
    const typed = title.value.trim() || null;
    if (typed !== feed.title) change.title = typed;
    if (mains.checked !== feed.mains) change.mains = mains.checked;
    if (Object.keys(change).length) meters.push([name, change]);
  }
  return { ticks: Object.fromEntries(ticks), meters: Object.fromEntries(meters) };
}

export const hasTicks = () => [...rows.values()].some((row) => row.tick.checked);

export function focusTitle(meter) {
  const title = rows.get(meter)?.title;
  if (!title) return;
  title.parentNode.hidden = false;
  title.focus();
}

function makeRow(feed) {
  const { meter } = feed;
  const tick = element("input", { type: "checkbox", ariaLabel: `Follow ${meter}` });
  const mains = element("input", { type: "checkbox", ariaLabel: `${meter} is the mains` });
  const title = element("input", {
    maxLength: 60,
    placeholder: "Give it a name",
    ariaLabel: `Name of ${meter}`,
    autocomplete: "off",
  });
  const [note, power] = [span("hint"), span("watts")];
  const node = element(
    "li",
    { className: "feed" },
    element("label", { className: "tick" }, tick, span("", element("b", {}, meter), note)),
    power,
    element("label", { className: "title", hidden: true }, title),
    element("label", { className: "tick", hidden: true }, mains, "Mains"),
  );
  // At the end, so that nothing moves under a finger.
  byId(feed.is_doubtful && !feed.is_read ? "doubtful-feeds" : "feeds").append(node);
  const blank = { is_read: false, title: null, mains: false };
  const row = { node, tick, title, mains, note, power, feed: blank };
  tick.onchange = () => {
    showTicked(row);
    offerTickAll();
  };
  return row;
}

function update(row, feed) {
  const { tick, title, mains, feed: old } = row;
  // A field follows the server until the user changes it.
  if (tick.checked === old.is_read && feed.is_read !== old.is_read) tick.checked = feed.is_read;
  if (mains.checked === old.mains) mains.checked = feed.mains;
  if (title.value === (old.title ?? "")) title.value = feed.title ?? "";
  row.feed = feed;
  tick.disabled = !feed.can_tick;
  const age = feed.age_s === null ? "some time ago" : `${duration(feed.age_s)} ago`;
  const isOld = feed.topic && (feed.age_s ?? Infinity) > RECENT_S;
  fill(row.power, watts(feed.power_w), isOld && span("hint", age));
  showTicked(row);
}

function showTicked({ feed, tick, title, mains, note }) {
  title.parentNode.hidden = !tick.checked && document.activeElement !== title;
  mains.parentNode.hidden = !tick.checked;
  const notes = [
    feed.topic ?? "not heard just now",
    feed.is_read && !feed.can_tick && "read by your config",
    feed.is_read && !tick.checked && "its history will be kept",
    feed.looks_like_kw && "this may be kW, which needs a config with its unit",
  ];
  fill(note, notes.filter(Boolean).join(" · "));
}

const UNTICKED = "#feeds .tick:first-child > :enabled:not(:checked)";

function offerTickAll() {
  byId("tick-all").hidden = !document.querySelector(UNTICKED);
}

byId("tick-all").onclick = () => {
  const ticks = document.querySelectorAll(UNTICKED);
  for (const tick of ticks) tick.click();
  ticks[0].focus(); // as the button has gone
};
