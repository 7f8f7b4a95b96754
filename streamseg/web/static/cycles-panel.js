// The finished cycles by programme, and the renaming of one.

import { coalesced, get } from "./api.js";
import { byId, element, fill, hint, linkButton, table } from "./dom.js";
import * as format from "./format.js";
import { command, model, name, onChange, showCycle } from "./model.js";
import { notice } from "./notices.js";

const COLUMNS = { Start: "", Length: "number", Energy: "number", Cost: "number" };
const FIRST_CYCLES = 5;
const MORE_CYCLES = 50;
const FIRST_PROGRAMMES = 5;

let programmes = []; // each is a name, and its cycles from the newest
let renamable = []; // those that the meter still remembers
let loadedFor = null;
let mostProgrammes = FIRST_PROGRAMMES;
const mostCycles = new Map();

// A year of cycles is too much for every refresh, so they are loaded when they have changed.
const edition = () => JSON.stringify([model.meter.cycle, model.meter.last_renaming]);

const load = coalesced(async () => {
  const wanted = edition();
  if (loadedFor === wanted) return;
  let found;
  try {
    found = await get("cycles", { meter: name });
  } catch (error) {
    return fill(byId("programmes"), notice("error", error.message));
  }
  const groups = new Map(found.cycles.toReversed().map(({ programme }) => [programme, []]));
  for (const cycle of found.cycles.toReversed()) groups.get(cycle.programme).push(cycle);
  programmes = [...groups].sort(([a, as], [b, bs]) => !a - !b || bs.length - as.length);
  [renamable, loadedFor] = [found.renamable, wanted];
  draw();
});

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

// Cycles that miss readings would make it too low, so they count only if there are no others.
function usual(all) {
  const cycles = all.some((cycle) => cycle.complete) ? all.filter((cycle) => cycle.complete) : all;
  const priced = cycles.filter(({ cost }) => cost !== null);
  const currency = priced[0]?.currency;
  const costs = priced.filter((cycle) => cycle.currency === currency).map(({ cost }) => cost);
  const energy_wh = median(cycles.map((cycle) => cycle.energy_wh));
  return [
    format.hoursAndMinutes(median(cycles.map(({ start_s, end_s }) => end_s - start_s))),
    format.cycleEnergy({ energy_wh, complete: cycles[0].complete }),
    format.cost({ cost: median(costs), currency }),
  ];
}

function row(cycle) {
  const when = `${format.weekday(cycle.start_s)}, ${format.minute(cycle.start_s)}`;
  const closeUp = () => {
    showCycle(cycle);
    byId("chart").focus();
  };
  return [
    linkButton(
      when,
      `Show the cycle of ${when}, ${format.localIso(cycle.start_s).slice(0, 4)}`,
      closeUp,
    ),
    format.hoursAndMinutes(cycle.end_s - cycle.start_s),
    format.cycleEnergy(cycle),
    format.cost(cycle),
  ];
}

function section([programme, cycles]) {
  const title = programme ?? "No programme";
  const most = mostCycles.get(programme) ?? FIRST_CYCLES;
  const showMore = () => {
    mostCycles.set(programme, (mostCycles.get(programme) ?? FIRST_CYCLES) + MORE_CYCLES);
    draw();
  };
  const summary = programme && cycles.length > 1 ? [["Usually", ...usual(cycles)]] : [];
  return element(
    "div",
    { className: `programme${summary.length ? " summed" : ""}` },
    element(
      "div",
      { className: "row" },
      element("h3", {}, title),
      hint(format.count(cycles.length, "cycle")),
      renamable.includes(programme) &&
        linkButton("Rename", `Rename ${programme}`, () => askForName(programme)),
    ),
    table(COLUMNS, [...summary, ...cycles.slice(0, most).map(row)]),
    cycles.length > most && linkButton("Show earlier", `Show earlier cycles of ${title}`, showMore),
  );
}

function draw() {
  const rest = programmes.length - mostProgrammes;
  const showAll = () => {
    mostProgrammes = Infinity;
    draw();
  };
  const more = rest > 0 && `Show ${format.count(rest, "more programme")}`;
  fill(
    byId("programmes"),
    ...programmes.slice(0, mostProgrammes).map(section),
    more && linkButton(more, more, showAll),
    !programmes.length && hint("The first cycle is listed when it has finished."),
  );
}

function askForName(programme) {
  const [dialog, field] = [byId("rename"), byId("new-name")];
  fill(byId("rename-title"), `Rename “${programme}”`);
  fill(byId("rename-problem"));
  field.value = programme;
  dialog.onsubmit = async (event) => {
    event.preventDefault();
    try {
      await command("programmes/rename", { programme, name: field.value });
    } catch (error) {
      return fill(byId("rename-problem"), notice("error", error.message));
    }
    await load();
    dialog.close();
    // The button that had the focus went with the old name.
    const renamed = `Rename ${field.value.trim()}`;
    [...byId("programmes").querySelectorAll("button")]
      .find((b) => b.ariaLabel === renamed)
      ?.focus();
  };
  dialog.showModal();
  field.select();
}

byId("keep-name").onclick = () => byId("rename").close();

onChange(() => {
  byId("cycles").hidden = !model.meter.cycle; // mains have none, and need not hear of them
  if (model.meter.cycle) load();
});
