// Asks for the token, and remembers it in this browser.

import { element, hint, sentence } from "./dom.js";

// A proxy may serve several homes under paths of one host.
const KEY = `streamseg-token${new URL(".", location).pathname.slice(0, -1)}`;
let asking = null;

// The link that `streamseg setup` prints signs in. The token must not stay in the address.
function takeTokenFromLink() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return false;
  localStorage.setItem(KEY, token);
  history.replaceState(null, "", location.pathname + location.search);
  return true;
}
takeTokenFromLink();
addEventListener("hashchange", () => takeTokenFromLink() && location.reload());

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
    hint(...sentence("`streamseg setup` prints it, unless you set one in `web.token_file`")),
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
