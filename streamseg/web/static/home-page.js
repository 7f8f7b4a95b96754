// Home: the figures of the moment, a card for each meter, and the energy in bars.

import { get, poll, post } from "./api.js";
import { byId, element, fill, span, table } from "./dom.js";
import { showEnergy } from "./energy-panel.js";
import * as format from "./format.js";
import { awaitedCard, card } from "./home-cards.js";
import { figures } from "./home-figures.js";
import { showLoads } from "./home-loads.js";
import { reporting, showProblems } from "./notices.js";

const CARDS_AT_FIRST = 12;
const MOST_CARDS = 200;
const FILLING =
  "the energy from before the upgrade is still being counted, so some is missing here";

const filter = byId("filter");
const refreshEnergy = showEnergy(byId("energy"));
let home = null;
let showsAll = false;

function showCards() {
  const wanted = filter.value.toLowerCase();
  const found = home.meters
    .filter((meter) => !meter.is_mains || meter.power_w === null) // else it is in the figures
    .filter(({ meter, title }) => `${meter}\n${title}`.toLowerCase().includes(wanted))
    .sort(
      (a, b) => b.in_cycle - a.in_cycle || a.title.localeCompare(b.title, "en", { numeric: true }),
    );
  const shown = found.slice(0, showsAll ? MOST_CARDS : CARDS_AT_FIRST);
  const counted = `${format.number(shown.length)} of ${format.count(found.length, "meter")}`;
  byId("finder").hidden = found.length <= CARDS_AT_FIRST && !wanted;
  byId("more").disabled = found.length <= CARDS_AT_FIRST;
  fill(byId("more"), counted, !byId("more").disabled && `: show ${showsAll ? "fewer" : "more"}`);
  const awaited = wanted ? [] : home.awaited.slice(0, MOST_CARDS);
  fill(byId("cards"), ...shown.map((meter) => card(meter, home)), ...awaited.map(awaitedCard));
}

function question({ meter, title }) {
  const answer = (text, mains) => {
    const onclick = reporting(async () => {
      await post("setup/meter", { meter, mains });
      await refreshAll();
    });
    return element("button", { onclick, ariaLabel: `${text}: ${title}` }, text);
  };
  return element(
    "p",
    { className: "notice busy row" },
    span(
      "",
      element("b", {}, title),
      " seems to measure the whole home, with the plugs behind it.",
    ),
    span("row end", answer("Yes, it is the mains", true), answer("No", false)),
  );
}

const unreadList = (unread) =>
  element(
    "section",
    { className: "card" },
    element("h2", {}, "Heard, but without a reading"),
    table(
      { Device: "name", Why: "name" },
      unread.slice(0, MOST_CARDS).map((each) => [each.device, each.why]),
    ),
  );

async function refresh() {
  try {
    home = await get("home");
  } catch (error) {
    byId("home").classList.add("stale");
    return showProblems("error", [error.message]);
  }
  if (home.needs_setup) return location.replace("setup");
  format.setZone(home.zone);
  showProblems("warning", [...home.problems, home.is_filling && FILLING]);
  byId("simulated").hidden = !home.simulated;
  byId("home").hidden = !(home.meters.length || home.awaited.length);
  byId("empty").hidden = !byId("home").hidden;
  byId("home").classList.remove("stale");
  const guessed = home.is_mains_guessed && home.meters.find((meter) => meter.is_mains);
  fill(byId("question"), guessed && question(guessed));
  fill(byId("figures"), ...figures(home));
  fill(byId("unread"), home.unread.length && unreadList(home.unread));
  showCards();
  showLoads(home, refreshAll);
}

const refreshAll = () => Promise.all([refresh(), refreshEnergy(true)]);

filter.oninput = showCards;
byId("more").onclick = () => {
  showsAll = !showsAll;
  showCards();
};
poll(() => Promise.all([refresh(), refreshEnergy()]));
