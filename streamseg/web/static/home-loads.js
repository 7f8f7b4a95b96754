// The loads that are known on the mains, and the dialogs that teach, rename and forget them.

import { post } from "./api.js";
import { byId, element, fill, hint, linkButton, span } from "./dom.js";
import { sum } from "./energy-rows.js";
import * as format from "./format.js";
import { joined, when } from "./home-cards.js";
import { notice, toast } from "./notices.js";

const TEACHING =
  "Lend an appliance a plug for some days, and streamseg learns to know it on the mains alone. " +
  "Say so here before you move the plug, or the next appliance is taken for this one.";
const FOUND_NAME = "cycling load";

// `fill` keeps buttons, and so their handlers, which must therefore read the newest of these.
let [home, refresh] = [null, null];

const titleOf = (name) => home.meters.find(({ meter }) => meter === name)?.title ?? name;
const mains = () => home.meters.filter((meter) => meter.is_mains);
const plugs = () => home.meters.filter((meter) => !meter.is_mains);

const command = ({ meter, load }, verb, more) =>
  post("command", { meter, command: `loads/${verb}`, argument: { load, ...more } });

const field = (title, control, note) => element("label", {}, title, control, note && hint(note));
const nameField = (value) =>
  field("Name", element("input", { name: "load", value, required: true, autocomplete: "off" }));
const choice = (name, meters) =>
  element(
    "select",
    { name, required: true },
    ...meters.map(({ meter, title }) => element("option", { value: meter }, title)),
  );

// The dialog is outside what polling redraws. `act` gets its fields by name.
function ask(title, verb, act, ...content) {
  const [dialog, problem] = [byId("ask"), element("div", { role: "alert" })];
  const submit = element("button", { className: "primary" }, verb);
  const cancel = element("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const form = element("form", {}, ...content, problem, span("row", submit, cancel));
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    [form.ariaBusy, cancel.disabled] = [true, true];
    fill(problem, notice("busy", "one moment"));
    try {
      await act(Object.fromEntries(new FormData(form)));
    } catch (error) {
      [form.ariaBusy, cancel.disabled] = [null, false];
      const isShown = dialog.open && form.isConnected;
      return isShown
        ? fill(problem, notice("error", error.message))
        : toast("error", error.message);
    }
    await refresh();
    if (!form.isConnected) return;
    dialog.close();
    // The button that had the focus may have gone with the change.
    if (!byId("loads").contains(document.activeElement)) byId("loads").focus();
  };
  dialog.replaceChildren(element("h2", { id: "ask-title" }, title), form);
  dialog.showModal();
  (form.elements.load ?? cancel).focus();
  form.elements.load?.select();
}

function teach(load) {
  const choices = mains().filter(({ meter }) => !load || meter === load.meter);
  const [behind, max] = [field("Behind", choice("meter", choices)), format.isoDay(home.now_s)];
  behind.hidden = choices.length === 1;
  ask(
    "Teach a load",
    "Teach",
    (fields) => post("teach", { ...fields, since: fields.since || null }),
    nameField(load?.load ?? ""),
    field("Plug", choice("plug", [{ meter: "", title: "Choose its plug" }, ...plugs()])),
    behind,
    field(
      "It has been on this plug since (optional)",
      element("input", { type: "date", name: "since", max }),
      "It then learns from the stored readings too, which takes some seconds.",
    ),
    hint("The plug must measure this appliance alone. Say so here before you move it."),
  );
}

const unplug = (load) =>
  ask(
    `Has the plug moved on from “${load.load}”?`,
    "It has moved on",
    () => command(load, "unplug"),
    hint("It then stops learning, and is looked for on the mains alone."),
  );

const rename = (load) =>
  ask(
    `Rename “${load.load}”`,
    "Rename",
    (fields) => command(load, "rename", { name: fields.load }),
    nameField(load.load),
  );

const forget = (load) =>
  ask(
    `Forget “${load.load}”?`,
    "Forget",
    () => command(load, "forget"),
    hint("All that was learnt of it is lost, and its energy goes back to “Everything else”."),
  );

function badge({ plug, status, reliable }) {
  if (status === "unclear") return span("badge warning", "Cannot be told apart");
  if (plug) return span("badge cycle", reliable ? "Learnt" : "Learning");
  return reliable ? span("badge", "≈ Estimate") : span("badge warning", "Not learnt");
}

function today({ plug, reliable, today: estimate, last_run: run }) {
  const period = plug ? home.meters.find(({ meter }) => meter === plug)?.today : estimate;
  const hasRun = run && format.seconds(run.end) > home.today.start_s;
  if (!period) return reliable && (hasRun ? "Today it is counted with a plug" : "No run today");
  const about = plug ? "" : "≈\u00a0";
  return joined(
    `${plug ? "Its plug today" : "Today"} ${about}${format.energy(period.energy_wh)}`,
    period.cost !== null && about + format.cost(period),
  );
}

function lastRun({ last_run: run }) {
  const [start_s, end_s] = [run.start, run.end].map(format.seconds);
  return joined(
    `Last ran ${when(start_s, home.now_s)}`,
    format.hoursAndMinutes(end_s - start_s),
    (run.plug ? "" : "≈\u00a0") + format.energy(run.energy_wh),
  );
}

function row(load) {
  const { plug, origin } = load;
  const of = mains().length > 1 ? `${load.load} on ${titleOf(load.meter)}` : load.load;
  const button = (text, act) => linkButton(text, `${text}: ${of}`, () => act(load));
  return element(
    "article",
    { className: "load" },
    element(
      "div",
      {},
      span("row", element("h3", {}, of), badge(load)),
      plug && hint(`On the plug ${titleOf(plug)} now`),
      hint(today(load)),
    ),
    element("div", {}, element("p", {}, load.verdict), load.last_run && hint(lastRun(load))),
    span(
      "row",
      plug && button("Plug moved on", unplug),
      !plug && origin === "taught" && plugs().length && button("Lend a plug", teach),
      button(load.load === FOUND_NAME ? "Give it a name" : "Rename", rename),
      button("Forget", forget),
    ),
  );
}

function heading() {
  const powers_w = mains().map((meter) => meter.always_on_w);
  const title = "The quietest quarter hour of the last day, with the plugs in it";
  const isKnown = powers_w.length && !powers_w.includes(null);
  return element(
    "div",
    { className: "row" },
    element("h2", {}, "Loads on the mains"),
    isKnown && element("span", { title }, `Always on ≈ ${format.watts(sum(powers_w))}`),
    !home.is_mains_guessed &&
      plugs().length &&
      element("button", { className: "end", onclick: () => teach() }, "Teach a load"),
  );
}

// `changed` is called after a command, and gives a promise.
export function showLoads(newest, changed) {
  [home, refresh] = [newest, changed];
  byId("loads").hidden = !mains().length;
  const advice = home.is_mains_guessed
    ? "Answer the question above about your mains, and appliances can then be told apart on it."
    : TEACHING + (plugs().length ? "" : " No plug has been heard yet.");
  fill(byId("loads"), heading(), hint(advice), ...home.loads.map(row));
}
