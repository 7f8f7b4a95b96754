// Building and updating elements. Strings only ever become text, never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

export const span = (className, ...children) => element("span", { className }, ...children);
export const hint = (...children) => element("p", { className: "hint" }, ...children);

// `fill` keeps a button that looks the same, so `name` must tell apart those that act differently.
export const linkButton = (text, name, onclick) =>
  element("button", { className: "link", ariaLabel: name, onclick }, text);

export const meterLink = ({ meter, title }) =>
  element("a", { href: `meter?${new URLSearchParams({ name: meter })}` }, title);

// The daemon's messages start in lower case, and quote commands in backticks.
export function sentence(message) {
  const text = message[0].toUpperCase() + message.slice(1) + (/[.?]$/.test(message) ? "" : ".");
  return text.split("`").map((part, i) => (i % 2 ? element("code", {}, part) : part));
}

// `columns` maps each heading to the class of its cells.
export function table(columns, rows) {
  const classes = Object.values(columns);
  const row = (tag, cells) =>
    element("tr", {}, ...cells.map((cell, i) => element(tag, { className: classes[i] }, cell)));
  return element(
    "table",
    {},
    element("thead", {}, row("th", Object.keys(columns))),
    element("tbody", {}, ...rows.map((cells) => row("td", cells))),
  );
}

// Replaces only what differs, so that a refresh keeps focus, selection and scrolling.
export function fill(parent, ...children) {
  const old = [...parent.childNodes];
  const fresh = [...element("div", {}, ...children).childNodes];
  fresh.forEach((node, i) => {
    if (!old[i]) parent.append(node);
    else if (!old[i].cloneNode().isEqualNode(node.cloneNode())) old[i].replaceWith(node);
    else if (!old[i].isEqualNode(node)) fill(old[i], ...node.childNodes);
  });
  for (const node of old.slice(fresh.length)) node.remove();
}
