// The saved windows, and the verdict of the last retune.

import { byId, element, fill, hint, linkButton, sentence, span, table } from "./dom.js";
import { openWindow } from "./draft-panel.js";
import * as format from "./format.js";
import { command, model, onChange } from "./model.js";
import { notice, reporting } from "./notices.js";
import { previewParams } from "./params-panel.js";

const SCORES = {
  event_f1: "Event F1",
  event_precision: "Precision",
  event_recall: "Recall",
  composite: "Composite",
};

const remove = reporting(async ({ id, labels }) => {
  const what = `this window and its ${format.count(labels, "label")}`;
  if (confirm(`Delete ${what}? Parameters that were tuned on it are withdrawn.`)) {
    await command("labels/delete", id);
  }
});

function windowRow(window) {
  const { id, start_s, end_s, imported } = window;
  const edit = imported
    ? span("hint", "imported")
    : linkButton("Edit", `Edit window ${id}`, () => openWindow(window));
  const actions = span(
    "actions",
    edit,
    linkButton("Delete", `Delete window ${id}`, () => remove(window)),
  );
  return [
    `${format.moment(start_s)}, ${format.duration(end_s - start_s)}`,
    format.count(window.labels, "label"),
    !model.draft && actions,
  ];
}

function windowList(windows) {
  if (!windows.length) {
    return hint(
      "Nothing is labelled yet. Show a stretch with a dozen or more transitions, and press “Label this view”.",
    );
  }
  return table(
    { Window: "", Labels: "number", Action: "number" },
    windows.toReversed().map(windowRow),
  );
}

function comparison({ before, after, params, version, time }) {
  const old = model.meter.versions.find((other) => other.time <= time && other.version !== version);
  const scores = Object.entries(SCORES).map(([key, title]) => [
    title,
    before[key].toFixed(2),
    span(after[key] > before[key] ? "better" : "", after[key].toFixed(2)),
  ]);
  const values = [
    ["epsilon", "ε", "W"],
    ["delta", "Δ", "W"],
    ["smooth", "Smoothing", "s"],
  ].map(([key, title, unit]) => [
    title,
    ...[old, params].map((p) => p && `${format.number(p[key])} ${unit}`),
  ]);
  return table({ "": "", Before: "number", [version ? "After" : "Candidate"]: "number" }, [
    ...scores,
    ...values,
  ]);
}

function verdict({ retuning, running, params, last_retune: last }) {
  if (retuning) {
    return [
      notice("busy", running ? "retuning, while events go on" : "queued until the daemon starts"),
    ];
  }
  const pinned = params.pinned && hint("The parameters are pinned. Unpin them to retune.");
  if (!last) return [pinned];
  const titles = {
    promoted: `Promoted to version ${last.version}`,
    kept: "Not promoted",
    rolled_back: `Rolled back, as version ${last.version}`,
  };
  const kinds = { promoted: "done", failed: "error", timeout: "error" };
  const title = element("b", {}, `${titles[last.outcome] ?? "Not retuned"}. `);
  const className = `notice ${kinds[last.outcome] ?? "warning"}`;
  const preview = () => previewParams(last.params);
  return [
    pinned,
    element("p", { className }, title, ...sentence(last.reason)),
    last.before && comparison(last),
    element(
      "p",
      { className: "row hint" },
      format.moment(format.seconds(last.time)),
      last.params &&
        span(
          "end",
          linkButton("Preview on the chart", `Preview the retune of ${last.time}`, preview),
        ),
    ),
  ];
}

byId("retune").onclick = reporting(() => command("retune"));

onChange(() => {
  const { meter } = model;
  byId("retune").disabled = meter.retuning || meter.params.pinned || !meter.windows.length;
  fill(byId("windows"), windowList(meter.windows));
  fill(byId("verdict"), ...verdict(meter));
});
