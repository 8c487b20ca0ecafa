// What every chart shares.

import { html, svg } from "./elements.js";

export const WIDTH = 420;

export const tip = (text) => svg("title", {}, text);
export const canvas = (label, height, ...marks) =>
  svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": label }, marks);
export const key = (label, kind = "") => html("span", { class: `key ${kind}` }, label);
export const figure = (chart, ...keys) => html("figure", {}, chart, html("figcaption", {}, keys));
