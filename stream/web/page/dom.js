"use strict";
// Building and updating the page. Users' text only ever becomes text nodes and attribute values.

function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value != null && value !== false) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

// Make `shown` look like `wanted` by the fewest changes, so that focus, scrolling and selection stay.
function patch(shown, wanted) {
  const children = [...wanted.childNodes];
  children.forEach((child, at) => {
    const old = shown.childNodes[at];
    if (!old) shown.append(child);
    else if (old.nodeName !== child.nodeName || isChart(old) !== isChart(child)) old.replaceWith(child);
    else if (old.nodeType === Node.TEXT_NODE) {
      if (old.data !== child.data) old.data = child.data;
    } else if (isChart(old)) {
      old.option = child.option;
      old.setAttribute("aria-label", child.getAttribute("aria-label"));
    } else {
      patchAttributes(old, child);
      patch(old, child);
    }
  });
  while (shown.childNodes.length > children.length) shown.lastChild.remove();
}

function patchAttributes(old, wanted) {
  for (const name of old.getAttributeNames()) if (!wanted.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of wanted.attributes) {
    if (old.getAttribute(name) === value) continue;
    if (name === "style") old.style.cssText = value; // the security policy forbids the attribute
    else old.setAttribute(name, value);
  }
}

const isChart = (node) => node.classList?.contains("chart") ?? false;
const section = (title, ...children) => h("section", null, h("h2", null, title), children);
const wideSection = (title, ...children) => h("section", { class: "wide" }, title && h("h2", null, title), children);
const how = (sentence) => h("p", { class: "how" }, sentence);
const notes = (sentences) => sentences.map(how);
const scrolling = (label, content) => h("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": label }, content);

function table(label, headings, rows) {
  const cell = (content) => (content?.nodeName === "TD" ? content : h("td", null, content));
  const heading = (content) => (content?.nodeName === "TH" ? content : h("th", { scope: "col" }, content));
  const body = rows.map((row) => h("tr", null, row.map(cell)));
  return scrolling(label, h("table", null, h("thead", null, h("tr", null, headings.map(heading))), h("tbody", null, body)));
}

function figures(items) {
  const item = ([name, value, detail]) => h("div", null, h("dt", null, name), h("dd", null, h("b", null, value), h("small", null, detail)));
  return h("dl", { class: "figures" }, items.map(item));
}

const NONE = "\u2013";
const formatter = (options) => {
  const format = new Intl.NumberFormat("en-US", { signDisplay: "negative", ...options });
  return (value) => (value == null ? NONE : format.format(value));
};
const decimals = (count) => formatter({ minimumFractionDigits: count, maximumFractionDigits: count });
const [whole, two, three] = [decimals(0), decimals(2), decimals(3)];
const significant = formatter({ maximumSignificantDigits: 4 });
const percent = formatter({ style: "percent", maximumSignificantDigits: 3 });
const compact = formatter({ notation: "compact", maximumSignificantDigits: 3 });
const amount = (value) => (Math.abs(value) < 1000 ? significant(value) : whole(value));
const span = (ends, written) => (ends ? ends.map((end) => (end == null ? "unbounded" : written(end))).join(" to ") : NONE);
const clock = (iso) => (iso ? `${iso.slice(0, 19).replace("T", " ")} UTC` : NONE);
const milliseconds = (iso) => Date.parse(`${iso.slice(0, 23)}Z`);

function age(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${whole(Math.max(seconds, 0) / size)} ${unit}`;
}
