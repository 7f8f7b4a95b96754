// Asks for the token, and remembers it in this browser.

import { element, hint, sentence } from "./dom.js";

const KEY = "streamseg-token";
let asking = null;

export const storedToken = () => localStorage.getItem(KEY) ?? "";

export function askForToken() {
  asking ??= new Promise(showDialog);
  return asking;
}

function showDialog(done) {
  const input = element("input", {
    type: "password",
    autocomplete: "current-password",
    required: true,
    ariaLabel: "Token",
  });
  const dialog = element(
    "dialog",
    { className: "card", ariaLabel: "Sign in" },
    element("h2", {}, "This page needs its token"),
    hint(...sentence("it is in the file that `streamseg ui` was given with `--token-file`")),
    storedToken() &&
      element("p", { className: "notice error" }, "That token is not the right one."),
    element(
      "form",
      { method: "dialog", className: "row" },
      input,
      element("button", { className: "primary" }, "Sign in"),
    ),
  );
  dialog.onclose = () => {
    localStorage.setItem(KEY, input.value.trim());
    dialog.remove();
    asking = null;
    done();
  };
  document.body.append(dialog);
  dialog.showModal();
}
