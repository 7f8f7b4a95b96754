// Requests to the page's server.

import { askForToken, storedToken } from "./sign-in.js";

const POLL_MS = 2000;
const TIMEOUT_MS = 70_000; // longer than the server waits for the daemon

export const get = (route, query = {}) => request(`${route}?${new URLSearchParams(query)}`);

export const getFile = (route, query) =>
  request(`${route}?${new URLSearchParams(query)}`, {}, "blob");

export const post = (route, body) => request(route, { method: "POST", body: JSON.stringify(body) });

async function request(path, options, form = "json") {
  const token = storedToken();
  const headers = {
    "Content-Type": "application/json",
    Authorization: `Bearer ${encodeURIComponent(token)}`,
  };
  let response, content;
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    response = await fetch(`api/${path}`, { ...options, headers, signal });
    content = await response[response.ok ? form : "json"]();
  } catch {
    throw new Error("the page's server does not answer: check that streamseg is running");
  }
  if (response.status === 401) {
    if (token === storedToken()) await askForToken(); // else another was typed meanwhile
    return request(path, options, form);
  }
  if (!response.ok) throw new Error(content.error);
  return content;
}

// Calls `refresh` for ever, and less often if it is slow: a week of readings is work for a Pi.
export async function poll(refresh) {
  for (let first = true; ; first = false) {
    const started_ms = performance.now();
    if (first || !document.hidden) await refresh();
    const rest_ms = Math.min(5 * (performance.now() - started_ms), 10 * POLL_MS);
    await new Promise((resume) => setTimeout(resume, Math.max(POLL_MS, rest_ms)));
  }
}

// Runs `load` once at a time; calls that come meanwhile share one more run.
export function coalesced(load) {
  let running = Promise.resolve();
  let waiting = null;
  const start = () => {
    waiting = null;
    running = load();
    return running;
  };
  return () => {
    waiting ??= running.then(start, start);
    return waiting;
  };
}
