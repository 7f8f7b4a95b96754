// One meter.

import { poll } from "./api.js";
import { byId, fill, span, stateBadge } from "./dom.js";
import * as format from "./format.js";
import { model, name, onChange, refresh } from "./model.js";
import { showProblems } from "./notices.js";
import "./view-panel.js";
import "./draft-panel.js";
import "./params-panel.js";
import "./retune-panel.js";
import "./cycles-panel.js";
import "./events-panel.js";
import "./downloads.js";

document.title = `${name} · streamseg`;
fill(byId("name"), name);

onChange(() => {
  const { meter } = model;
  byId("meter").hidden = false;
  fill(
    byId("now"),
    span("level", format.watts(meter.power_w)),
    stateBadge(meter.state),
    meter.in_cycle && span("badge cycle", "running"),
    span("hint", meter.last_reading ? `last seen ${format.lastSeen(meter)}` : "no reading yet"),
  );
});

poll(async () => {
  await refresh();
  const { meter, error } = model;
  if (error) showProblems("error", [error.message]);
  else showProblems("warning", [...Object.values(meter.problems), meter.silence]);
});
