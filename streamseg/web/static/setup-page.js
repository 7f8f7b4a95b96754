// The set-up page. It saves only what the user has changed.

import { get, post } from "./api.js";
import { byId, element, fill } from "./dom.js";
import { count, setZone } from "./format.js";
import { notice, showProblems } from "./notices.js";
import { brokerChange, plainly, showBroker, startListening } from "./setup-broker.js";
import { feedChanges, focusTitle, hasTicks, showFeeds } from "./setup-feeds.js";
import { focusTariff, priceTopic, repriceSince, showTariff, tariffChange } from "./setup-tariff.js";

const START_MS = 90_000; // a Pi with a long history is slow to start
const QUIET_MS = 10_000; // before a failure is shown, though the wait goes on
const RETRY_MS = 300;
const browserZone = Intl.DateTimeFormat().resolvedOptions().timeZone;
let setup = null;
let isSaving = false;
let isChanged = false;

async function load() {
  setup = await get("setup");
  setZone(setup.zone);
  showBroker(setup, () => {
    byId("choices").hidden = false;
  });
  showFeeds(setup.feeds);
  showZone();
  showTariff(setup);
  byId("prices").disabled = setup.fixed.tariff;
  for (const part of ["broker", "zone", "tariff"]) {
    byId(`${part}-fixed`).hidden = !setup.fixed[part];
  }
  byId("welcome").hidden = !setup.is_new;
  byId("choices").hidden &&= setup.is_new;
  byId("save").textContent = setup.is_new ? "Save and start" : "Save";
}

function showZone() {
  const zones = new Set([setup.zone, browserZone, "UTC", ...Intl.supportedValuesOf("timeZone")]);
  const option = (value) => element("option", { value }, value.replaceAll("_", " "));
  byId("zone").replaceChildren(...[...zones].sort().map(option));
  byId("zone").value = setup.is_new && !setup.has_zone ? browserZone : setup.zone;
  byId("zone").disabled = setup.fixed.zone;
  byId("browser-zone").textContent = `Use this browser's: ${browserZone}`;
  offerBrowserZone();
}

function offerBrowserZone() {
  byId("browser-zone").hidden = setup.fixed.zone || byId("zone").value === browserZone;
}

function followAddress() {
  if (location.hash === "#tariff") focusTariff();
  else focusTitle(new URLSearchParams(location.hash.slice(1)).get("meter"));
}

const tell = (kind, message) => fill(byId("outcome"), notice(kind, message));

async function save() {
  const { is_new } = setup;
  if (is_new && !hasTicks()) throw new Error("tick at least one meter");
  const zone = byId("zone").value;
  const since = repriceSince();
  tell("busy", "saving");
  const { is_starting } = await post("setup/save", {
    ...brokerChange(),
    ...feedChanges(),
    price_topic: priceTopic(),
    zone: zone !== setup.zone || (is_new && !setup.has_zone) ? zone : undefined,
    tariff: setup.fixed.tariff ? undefined : tariffChange(),
  });
  isChanged = false;
  if (is_starting) await waitForDaemon();
  const repriced = since && (await reprice(since));
  if (is_new) return location.assign("./");
  await load();
  tell("done", repriced ? `saved, and ${count(repriced.meters, "meter")} repriced` : "saved");
}

// The form stays as it is after a failure, so that Save tries again.
const reprice = (since) =>
  post("reprice", { since }).catch((error) => {
    throw new Error(`it is saved, but the past is not repriced: ${error.message}`);
  });

// The page's server may start again with it, so a failure only counts at the end.
async function waitForDaemon() {
  tell("busy", "saved, and starting");
  let cause = "see its terminal or its log";
  for (const end_ms = Date.now() + START_MS; Date.now() < end_ms; ) {
    try {
      if ((await post("setup/apply", {})).is_applied) return;
    } catch (error) {
      cause = `${error.message}. Its terminal or its log has the cause`;
      if (Date.now() > end_ms - START_MS + QUIET_MS) tell("warning", `saved, but ${cause}`);
    }
    await new Promise((resume) => setTimeout(resume, RETRY_MS));
  }
  throw new Error(`it is saved, but the daemon has not started: ${cause}`);
}

byId("choices").onsubmit = async (event) => {
  event.preventDefault();
  if (isSaving || !byId("broker").reportValidity()) return;
  isSaving = true; // and the button stays enabled, since it may have the focus
  await save().catch((error) => tell("error", plainly(error.message)));
  isSaving = false;
};
byId("choices").oninput = () => {
  isChanged = true;
  if (!isSaving) fill(byId("outcome"));
};
addEventListener("beforeunload", (event) => isChanged && event.preventDefault());
byId("zone").onchange = offerBrowserZone;
byId("browser-zone").onclick = () => {
  byId("zone").value = browserZone;
  byId("zone").focus();
  offerBrowserZone();
};

try {
  await load();
  addEventListener("hashchange", followAddress);
  followAddress();
  startListening();
} catch (error) {
  showProblems("error", [error.message]);
}
