// The broker's form, and listening to it. The server never sends a saved password.

import { coalesced, poll, post } from "./api.js";
import { byId, fill } from "./dom.js";
import { notice } from "./notices.js";
import { showFeeds } from "./setup-feeds.js";
import { priceTopic } from "./setup-tariff.js";

const RETAINED_MS = 300; // by when the broker has sent what it had kept
const USUAL_PORTS = { false: "1883", true: "8883" };
// The server's advice names settings, which have other names here.
const FIELDS = {
  "mqtt.host and mqtt.port": "the address and the port",
  "mqtt.username and the password": "the user name and the password",
  'mqtt.transport = "websockets" or TLS (mqtt.tls)': "TLS, or is no MQTT port",
  "mqtt.ca_file and the broker's certificate":
    "that this port has TLS. A certificate of your own making needs `mqtt.ca_file` in a config",
};

let saved = null; // as JSON of what the form made of it; null if there is no broker yet
let listening = null; // what the last Connect asked for
let onConnected = () => {};

export function showBroker({ broker, has_broker, is_new, fixed }, connected) {
  byId("host").value = broker.host;
  byId("port").value = broker.port;
  byId("username").value = broker.username ?? "";
  byId("tls").checked = broker.tls;
  byId("password").value = "";
  byId("password").placeholder = broker.has_password ? "Saved, and not shown" : "";
  byId("login").disabled = fixed.broker;
  byId("connect").className = is_new ? "primary" : "";
  byId("broker").hidden = false;
  saved = has_broker || !is_new ? JSON.stringify(typedBroker()) : null;
  listening = saved && brokerChange();
  onConnected = connected;
}

// Where to listen. It has no `broker` if that is the saved one.
export function brokerChange() {
  const broker = typedBroker();
  const topics = byId("topics").value.trim() || "#";
  return JSON.stringify(broker) === saved ? { topics } : { topics, broker };
}

export const startListening = () => poll(refresh);

function typedBroker() {
  return {
    host: byId("host").value.trim(),
    port: Number(byId("port").value),
    tls: byId("tls").checked,
    username: byId("username").value.trim(),
    password: byId("password").value || null,
  };
}

export const plainly = (message) =>
  Object.entries(FIELDS)
    .reduce((text, [name, words]) => text.replace(name, words), message)
    .replace(/\[Errno -?\d+\] /, "");

const refresh = coalesced(async () => {
  const asked = listening;
  if (!asked) return;
  try {
    const feeds = await post("setup/feeds", { ...asked, price_topic: priceTopic() });
    if (asked !== listening) return;
    showFeeds(feeds);
    showConnection("Connected");
    onConnected();
  } catch (error) {
    if (asked !== listening) return;
    if (asked.broker) listening = null; // a wrong login is not tried again and again
    showConnection("", plainly(error.message));
  }
});

function showConnection(text, problem) {
  const isConnected = text === "Connected";
  fill(byId("connection"), text);
  fill(byId("broker-problem"), problem && notice("error", problem));
  if (isConnected) byId("connect").className = "";
  byId("listening").textContent = isConnected
    ? "Listening. If a plug is missing, switch its appliance on: many speak only when something changes."
    : "Connect to the broker to see live power, or to add a meter.";
}

byId("broker").onsubmit = (event) => {
  event.preventDefault();
  listening = brokerChange();
  showConnection("Connecting…");
  refresh().then(() => setTimeout(refresh, RETAINED_MS));
};
byId("tls").onchange = ({ target: { checked } }) => {
  if (byId("port").value === USUAL_PORTS[!checked]) byId("port").value = USUAL_PORTS[checked];
};
