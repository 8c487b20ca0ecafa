// A passing word on what just happened.

import { button, byId, fill, html } from "../parts/elements.js";

const MILLISECONDS = 10_000;
let timer;

export function toast(text, { undo, failed } = {}) {
  const clear = () => fill(byId("toast"));
  fill(byId("toast"), html("p", { class: failed && "failed" }, text, undo && button("Undo", () => clear() && undo())));
  clearTimeout(timer);
  timer = setTimeout(clear, MILLISECONDS);
}
