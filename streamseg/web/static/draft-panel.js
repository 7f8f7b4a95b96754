// The buttons and fields for labelling.

import { canDraw } from "./chart.js";
import { byId, fill } from "./dom.js";
import * as draft from "./draft.js";
import * as format from "./format.js";
import { change, loadTrace, model, onChange, showAround } from "./model.js";
import { reporting, toast } from "./notices.js";

const fields = { start_s: byId("draft-start"), end_s: byId("draft-end") };

export const openWindow = reporting(async (window) => {
  await draft.begin(window);
  byId("chart").focus();
});

// The part of the view that has readings.
const labellable = () => ({
  start_s: Math.floor(Math.max(model.start_s, model.trace?.times_s[0] ?? Infinity)),
  end_s: Math.floor(Math.min(model.end_s, model.meter.latest_s)),
});

byId("label").onclick = () => loadTrace().then(() => openWindow(labellable()));
byId("undo").onclick = draft.undo;
byId("clear").onclick = draft.clear;
byId("cancel").onclick = () => {
  if (model.draft.before && !confirm("Discard your changes to these labels?")) return;
  draft.cancel();
  byId("label").focus();
};
byId("save").onclick = reporting(async () => {
  toast("done", `saved ${format.count(await draft.save(), "label")}: press Retune to use them`);
  byId("retune").focus();
});

for (const [edge, field] of Object.entries(fields)) {
  field.onkeydown = (event) => event.key === "Enter" && field.blur();
  // Not on each change, since a date passes through odd years while it is typed.
  field.onblur = reporting(async () => {
    if (!model.draft) return;
    const time_s = format.fromLocalIso(field.value, model.draft[edge]);
    if (!(time_s > 0) || format.localIso(time_s) === format.localIso(model.draft[edge]))
      return change({});
    draft.resize({ [edge]: time_s });
    showAround(model.draft);
    await draft.suggestForGrowth();
  });
}

addEventListener("keydown", (event) => {
  if (model.draft && (event.ctrlKey || event.metaKey) && event.key === "z") draft.undo();
});
addEventListener("beforeunload", (event) => {
  if ((model.draft ?? model.parked.draft)?.before) event.preventDefault();
});

onChange(() => {
  const { start_s, end_s } = labellable();
  byId("label").disabled = Boolean(model.draft) || end_s <= start_s || !canDraw;
  byId("draft").hidden = !model.draft;
  if (!model.draft) return;
  byId("undo").disabled = !model.draft.before;
  fill(byId("draft-count"), format.count(draft.draftLabels().length, "label"));
  for (const [edge, field] of Object.entries(fields)) {
    if (field !== document.activeElement) field.value = format.localIso(model.draft[edge]);
  }
});
