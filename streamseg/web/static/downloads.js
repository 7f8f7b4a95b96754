// Saves the readings or the events in view as a file.

import { getFile } from "./api.js";
import { byId, element } from "./dom.js";
import * as format from "./format.js";
import { hasReadings, model, name, onChange } from "./model.js";
import { reporting } from "./notices.js";

const KEPT_MS = 60_000; // for the browser to have saved it

const waiting = new Set();

function update() {
  byId("download-readings").disabled = waiting.has("readings") || !hasReadings();
  byId("download-events").disabled = waiting.has("events") || !model.trace?.states.length;
}

// A plain link could not carry the token.
async function download(kind) {
  const { start_s, end_s } = model;
  waiting.add(kind);
  update();
  try {
    const href = URL.createObjectURL(await getFile(`${kind}.csv`, { meter: name, start_s, end_s }));
    const start = format.localIso(start_s).slice(0, 16).replace(":", "");
    element("a", { href, download: `${name}-${kind}-${start}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
  } finally {
    waiting.delete(kind);
    update();
  }
}

for (const kind of ["readings", "events"]) {
  byId(`download-${kind}`).onclick = reporting(() => download(kind));
}
onChange(update);
