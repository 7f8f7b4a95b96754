// One meter.

import "./address.js";
import { poll } from "./api.js";
import { byId, fill } from "./dom.js";
import { showEnergy } from "./energy-panel.js";
import { model, name, onChange, refresh } from "./model.js";
import { showProblems } from "./notices.js";
import "./now-panel.js";
import "./view-panel.js";
import "./draft-panel.js";
import "./params-panel.js";
import "./retune-panel.js";
import "./cycles-panel.js";
import "./events-panel.js";
import "./downloads.js";

function showTitle(title) {
  document.title = `${title} · streamseg`;
  fill(byId("title"), title);
  fill(byId("name"), title !== name && name);
}

const refreshEnergy = showEnergy(byId("energy"), name);
showTitle(name);
byId("set-up").href = `setup#meter=${encodeURIComponent(name)}`;

onChange(() => {
  byId("meter").hidden = false;
  byId("meter").dataset.tab = model.tab;
  showTitle(model.meter.title);
});

poll(async () => {
  await Promise.all([refresh(), refreshEnergy()]);
  const { meter, error } = model;
  if (error) showProblems("error", [error.message]);
  else showProblems("warning", [...Object.values(meter.problems), meter.silence]);
});
