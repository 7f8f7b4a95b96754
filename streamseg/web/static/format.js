// Numbers and times for people. Times are in the home's zone, wherever the browser is.

const MISSING = "–";

export const seconds = (iso) => Date.parse(iso) / 1000;

export const number = (value, digits = 1) =>
  value.toLocaleString("en", { maximumFractionDigits: digits }).replace("-", "−");

export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

export const watts = (w) => (w === null ? MISSING : `${number(w, Math.abs(w) < 100 ? 1 : 0)} W`);

export const step = (w) => (w > 0 ? "+" : "") + watts(w);

export const energy = (wh) =>
  Math.abs(wh) < 1000
    ? `${number(wh, Math.abs(wh) < 10 ? 2 : 0)} Wh`
    : `${number(wh / 1000, Math.abs(wh) < 10_000 ? 2 : 1)} kWh`;

export const money = (amount, currency) =>
  amount
    .toLocaleString("en", { style: "currency", currency, signDisplay: "negative" })
    .replace("-", "−");

export const price = (amount, currency) =>
  amount
    .toLocaleString("en", { style: "currency", currency, maximumFractionDigits: 4 })
    .replace("-", "−");

// A cycle that misses readings may have used more.
export const cycleEnergy = ({ energy_wh, complete }) => (complete ? "" : "≥ ") + energy(energy_wh);

export const cost = ({ cost, currency }) =>
  cost === null || !currency ? MISSING : money(cost, currency);

export const parameters = ({ epsilon, delta, smooth }) =>
  `ε ${number(epsilon)} W · Δ ${number(delta)} W · ${number(smooth)} s`;

export function duration(span_s) {
  if (span_s < 90) return `${number(span_s, 0)} s`;
  if (span_s < 5400) return `${number(span_s / 60, 0)} min`;
  return span_s < 172800 ? `${number(span_s / 3600)} h` : `${number(span_s / 86400)} days`;
}

export function hoursAndMinutes(span_s) {
  const minutes = Math.round(span_s / 60);
  return minutes < 60 ? duration(span_s) : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export const ago = (iso) => `${duration(Math.max(0, Date.now() / 1000 - seconds(iso)))} ago`;

const OFFSET = /([-+])(\d\d):(\d\d)/;
let zone = null; // its name, and what gives its offset at some time as text

// Not every browser takes a fixed offset for a zone.
export function setZone(timeZone) {
  if (timeZone === zone?.timeZone) return;
  const { format } = OFFSET.test(timeZone)
    ? { format: () => timeZone }
    : new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
  zone = { timeZone, format };
}
setZone("UTC");

export function zoneOffset_s(time_s) {
  const [, sign, hours, minutes] = zone.format(time_s * 1000).match(OFFSET) ?? [];
  return sign ? Number(`${sign}1`) * (hours * 3600 + minutes * 60) : 0;
}

// As <input type="datetime-local"> takes it.
export const localIso = (time_s) =>
  new Date((time_s + zoneOffset_s(time_s)) * 1000).toISOString().slice(0, 19);

// The reverse. Of an hour that comes twice as summer time ends, it takes the one nearer to `near_s`.
export function fromLocalIso(text, near_s) {
  const wall_s = seconds(`${text}Z`);
  if (!(wall_s > 0)) return NaN;
  const times_s = [-86400, 86400].map((off_s) => wall_s - zoneOffset_s(wall_s + off_s));
  const real_s = times_s.filter((time_s) => time_s + zoneOffset_s(time_s) === wall_s);
  return real_s.sort((a, b) => Math.abs(a - near_s) - Math.abs(b - near_s))[0] ?? times_s[0];
}

export const isoDay = (time_s) => localIso(time_s).slice(0, 10);

export const clock = (time_s) => localIso(time_s).slice(11);

// `parts` are those of Intl.DateTimeFormat.
export const date = (time_s, parts) =>
  new Date(`${localIso(time_s)}Z`).toLocaleDateString(undefined, { ...parts, timeZone: "UTC" });

export const day = (time_s) => date(time_s, { day: "numeric", month: "short" });

export const minute = (time_s) => clock(time_s).slice(0, 5);

export const weekday = (time_s) =>
  date(time_s, { weekday: "short", day: "numeric", month: "short" });

// A stretch of time, with its date once if that will do.
export function period(start_s, end_s) {
  const endDay = weekday(end_s) === weekday(start_s) ? "" : `${weekday(end_s)}, `;
  return `${weekday(start_s)}, ${minute(start_s)} – ${endDay}${minute(end_s)}`;
}

export const moment = (time_s) => `${day(time_s)} ${minute(time_s)}`;
