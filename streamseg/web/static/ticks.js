// The time axis. Plotly's own dates know no time zone.

import { clock, day, zoneOffset_s } from "./format.js";

const DAY_S = 86400;
const SPACINGS_S = [
  1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200,
];

export function timeTicks(start_s, end_s, most) {
  const least_s = (end_s - start_s) / most;
  const spacing_s = SPACINGS_S.find((s) => s >= least_s) ?? Math.ceil(least_s / DAY_S) * DAY_S;
  const offset_s = zoneOffset_s(start_s);
  const tickvals = [];
  const first_s = Math.ceil((start_s + offset_s) / spacing_s) * spacing_s - offset_s;
  for (let time_s = first_s; time_s <= end_s; time_s += spacing_s) {
    // Long spacings stay on the same hours when summer time begins or ends.
    tickvals.push(spacing_s > 3600 ? time_s + offset_s - zoneOffset_s(time_s) : time_s);
  }
  const ticktext = tickvals.map((time_s, i) => {
    if (spacing_s >= DAY_S) return day(time_s);
    const time = clock(time_s).slice(0, spacing_s < 60 ? 8 : 5);
    return i && day(time_s) === day(tickvals[i - 1]) ? time : `${time}<br>${day(time_s)}`;
  });
  return { tickvals, ticktext };
}
