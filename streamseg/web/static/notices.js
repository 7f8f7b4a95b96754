// What is wrong, and what has just happened.

import { byId, element, fill, sentence } from "./dom.js";

const TOAST_MS = { done: 4000, error: 12_000 };
let toastTimer;

export const notice = (kind, message) =>
  element("p", { className: `notice ${kind}` }, ...sentence(message));

export const showProblems = (kind, messages) =>
  fill(byId("problems"), ...messages.filter(Boolean).map((message) => notice(kind, message)));

export function toast(kind, message) {
  fill(byId("toast"), notice(kind, message));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(byId("toast")), TOAST_MS[kind]);
}

// For what the user sets off, so that a failure is shown.
export const reporting =
  (action) =>
  (...given) =>
    action(...given).catch((error) => toast("error", error.message));
