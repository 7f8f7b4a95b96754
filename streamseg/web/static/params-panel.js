// Sliders that preview parameters, and the versions so far.

import { byId, element, fill, linkButton, span, table } from "./dom.js";
import * as format from "./format.js";
import { command, model, onChange, setPreview } from "./model.js";
import { reporting, toast } from "./notices.js";

// Thresholds of 1 W and of 1 kW both occur, so their sliders are logarithmic.
const WATTS = {
  unit: "W",
  most: 1e9,
  notches: 80,
  toNotch: (w) => 20 * Math.log10(Math.max(w, 0.5) / 0.5),
  fromNotch: (notch) => Number((0.5 * 10 ** (notch / 20)).toPrecision(2)),
};
const SECONDS = { unit: "s", most: 120, notches: 120, toNotch: Number, fromNotch: Number };
const SLIDERS = [
  ["epsilon", "ε", "the least jump", WATTS],
  ["delta", "Δ", "the least distance from the level", WATTS],
  ["smooth", "Smoothing", "shorter levels are spikes", SECONDS],
];

const values = ({ epsilon, delta, smooth }) => ({ epsilon, delta, smooth });
const shown = () => model.preview ?? values(model.meter.params);

export function previewParams(params) {
  setPreview(values(params));
  byId("chart").scrollIntoView({ block: "nearest" });
}

const swap = reporting(async (name, argument) => {
  const { version } = await command(name, argument);
  setPreview(null);
  toast("done", `version ${version} is in use from the next reading`);
});

function addSlider([name, title, meaning, scale]) {
  const range = element("input", {
    type: "range",
    max: scale.notches,
    ariaLabel: `${name} slider`,
  });
  const field = element("input", {
    type: "number",
    id: name,
    min: 0,
    max: scale.most,
    step: "any",
    required: true,
  });
  range.oninput = () => setPreview({ ...shown(), [name]: scale.fromNotch(range.value) });
  field.oninput = () =>
    field.validity.valid && setPreview({ ...shown(), [name]: field.valueAsNumber });
  const label = element(
    "label",
    { htmlFor: name },
    element("b", {}, title),
    " ",
    span("hint", meaning),
  );
  byId("sliders").append(label, range, field, span("hint", scale.unit));
  onChange(() => {
    const value = shown()[name];
    range.value = scale.toNotch(value);
    range.ariaValueText = `${value} ${scale.unit}`;
    if (field !== document.activeElement) field.value = Number(value.toPrecision(4));
  });
}

function versionRow(record) {
  const { version, origin, restores, scores, reason } = record;
  const story = [
    restores ? `back to ${restores}` : origin,
    scores && `F1 ${scores.event_f1.toFixed(2)}`,
    format.moment(format.seconds(record.time)),
  ];
  return [
    `v${version}`,
    element(
      "div",
      {},
      linkButton(format.parameters(record), `Preview version ${version}`, () =>
        previewParams(record),
      ),
      element("div", { className: "hint" }, story.filter(Boolean).join(" · ")),
      element("div", { className: "hint reason" }, reason ?? ""),
    ),
    version === model.meter.params.version
      ? span("badge steady", "in use")
      : linkButton("Roll back", `Roll back to version ${version}`, () =>
          swap("params/rollback", version),
        ),
  ];
}

SLIDERS.forEach(addSlider);
byId("apply").onclick = () => swap("params/set", model.preview);
byId("discard").onclick = () => setPreview(null);
byId("reset").onclick = () => swap("params/reset");
byId("pin").onclick = reporting(() => command("params/pin", !model.meter.params.pinned));

onChange(() => {
  const { params, versions } = model.meter;
  byId("apply").disabled = byId("discard").disabled = !model.preview;
  byId("reset").hidden = ["config", "calibrated"].includes(params.origin);
  byId("pin").ariaPressed = params.pinned;
  fill(
    byId("version"),
    `version ${params.version} · ${params.origin}${params.pinned ? " · pinned" : ""}`,
  );
  fill(
    byId("versions"),
    table({ Version: "", Parameters: "", Action: "number" }, versions.map(versionRow)),
  );
});
