// Forms, and dialogs that hold one.

import { address } from "../parts/address.js";
import { button, fill, html } from "../parts/elements.js";
import { ApiError } from "./api.js";

export const field = (label, control, hint) => html("label", { class: "field" }, html("span", {}, label), control, hint && html("small", {}, hint));
export const primary = (label, attributes) => html("button", { class: "primary", ...attributes }, label);
export const valuesOf = (form) => Object.fromEntries(new FormData(form));
export const redraw = () => dispatchEvent(new Event("redraw"));

// `act` is given the values. If the console refuses them, the form says why and keeps what was typed.
export function form(attributes, act, ...content) {
  const problem = html("p", { class: "problem", role: "alert" });
  let busy = false;
  const submit = async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    fill(problem);
    try {
      await act(valuesOf(event.target));
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      fill(problem, error.message);
    } finally {
      busy = false;
    }
  };
  return html("form", { ...attributes, submit }, content, problem);
}

// One whose values become the address of a page.
export const searchForm = (parts, ...content) =>
  form({ class: "row", role: "search" }, (values) => (location.hash = address(parts, values)), content);

// It closes when `act` succeeds, unless that gives false.
export function dialog(title, confirm, act, ...content) {
  const element = html("dialog", { class: "card", "aria-label": title, close: () => element.remove() },
    form({ class: "stack" }, async (values) => (await act(values)) === false || element.close(),
      html("h2", {}, title),
      content,
      html("p", { class: "row end" }, button("Cancel", () => element.close()), primary(confirm))));
  document.body.append(element);
  element.showModal();
  return element;
}
