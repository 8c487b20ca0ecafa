// What people have done about a case, oldest first.

import { html } from "./elements.js";
import { moment } from "./wording.js";

export const historyList = (steps) => html("ol", { class: "history" }, steps.map((step) =>
  html("li", {},
    html("p", {}, html("b", {}, step.by), ` ${step.did} `, html("small", {}, moment(step.at))),
    step.text && html("p", { class: "note" }, step.text))));
