// What a time on the chart points at.

import { model } from "./model.js";

const LEAST_SHARE = 0.2; // of the largest step in reach; a smaller one is not what the eye saw

export function nearest(times_s, time_s, reach_s = Infinity) {
  const off_s = (other_s) => Math.abs(other_s - time_s);
  const inReach = times_s.filter((other_s) => off_s(other_s) <= reach_s);
  return inReach.length ? inReach.reduce((a, b) => (off_s(b) < off_s(a) ? b : a)) : undefined;
}

export const readingTimes_s = () =>
  model.trace.times_s.filter((_, i) => model.trace.powers_w[i] !== null);

export function nearestStep(time_s, reach_s) {
  const steps = model.trace.steps.filter(([step_s]) => Math.abs(step_s - time_s) <= reach_s);
  const least_w = LEAST_SHARE * Math.max(...steps.map(([, w]) => Math.abs(w)));
  return nearest(
    steps.filter(([, w]) => Math.abs(w) >= least_w).map(([s]) => s),
    time_s,
  );
}

export const snap = (time_s, reach_s) =>
  nearestStep(time_s, reach_s) ?? nearest(readingTimes_s(), time_s, reach_s);

export const stepAt_w = (time_s) => model.trace.steps.find(([step_s]) => step_s === time_s)?.[1];
