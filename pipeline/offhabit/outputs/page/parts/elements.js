// Building elements. Text only ever enters a page as text nodes.

// Control characters, and the marks that reorder or hide text.
const ACTIVE = /[\0-\x09\x0b-\x1f\x7f-\x9f\u061c\u200b\u200e\u200f\u2028-\u202e\u2060-\u2069\ufeff]/g;

function spelt(character) {
  const code = character.charCodeAt(0);
  return code < 256 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u${code.toString(16).padStart(4, "0")}`;
}

export const inert = (text) => text.replace(ACTIVE, spelt);

// Replaces an element's content. Arrays are flattened; false, null and "" are left out.
export function fill(element, ...children) {
  const kept = children.flat(Infinity).filter((child) => child || child === 0);
  element.replaceChildren(...kept.map((child) => (typeof child === "string" ? inert(child) : child)));
  return element;
}

// A function is a listener, and `style` an object: the content security policy forbids style attributes.
function built(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value === true && !name.startsWith("aria-")) element.setAttribute(name, "");
    else if (value != null && (value !== false || name.startsWith("aria-"))) element.setAttribute(name, value);
  }
  return fill(element, children);
}

export const html = (tag, attributes = {}, ...children) => built(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  built(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const byId = (id) => document.getElementById(id);

export const section = (title, ...content) => html("section", {}, html("h3", {}, title), content);
export const aside = (...text) => html("p", { class: "aside" }, text);
export const badge = (text, kind = "") => html("span", { class: `badge ${kind}` }, text);
export const button = (label, click, attributes = {}) => html("button", { type: "button", click, ...attributes }, label);
export const nothing = (title, ...text) => html("div", { class: "empty" }, html("h2", {}, title), html("p", {}, text));
export const meter = (share, kind = "") =>
  html("span", { class: `bar ${kind}` }, html("i", { style: { width: `${100 * Math.min(1, share)}%` } }));

// `options` are texts, or pairs of a value and its text.
export function choice(name, label, options, chosen = "") {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  if (!pairs.some(([value]) => value === chosen)) pairs.push([chosen, chosen]);
  return html("select", { name, "aria-label": label },
    pairs.map(([value, text]) => html("option", { value, selected: value === chosen }, text)));
}

// A column whose head begins with "#" holds figures.
export function table(heads, rows, attributes = {}) {
  const kind = (at) => (heads[at].startsWith("#") ? "figure" : null);
  return html("table", attributes,
    html("thead", {}, html("tr", {}, heads.map((head, at) => html("th", { class: kind(at) }, head.replace(/^#/, ""))))),
    html("tbody", {}, rows.map((cells) => html("tr", {}, cells.map((cell, at) => html("td", { class: kind(at) }, cell))))));
}
