// Links between the pages.

import { address } from "../parts/address.js";
import { html } from "../parts/elements.js";
import { longDay } from "../parts/wording.js";
import { session } from "./api.js";

export const personLink = (user, text = user, query = {}) => html("a", { href: address(["people", user], query) }, text);
export const caseLink = (id, text = id) => html("a", { href: address(["cases", id]) }, text);
export const lookUpLink = (field, value, text = value) =>
  html("a", { class: "trace", href: address(["look-up"], { field, value }), title: "Who else used this?" }, text);

// An event's line, with each value that can be looked up as a link.
export function eventText({ what, values }) {
  let parts = [what];
  for (const [field, value] of Object.entries(values)) {
    const at = parts.findIndex((part) => typeof part === "string" && `${part} `.includes(` ${value} `));
    if (at < 0) {
      if (field !== "resource") parts.push(" · ", lookUpLink(field, value));
      continue;
    }
    const start = `${parts[at]} `.indexOf(` ${value} `) + 1;
    parts = parts.toSpliced(at, 1, parts[at].slice(0, start), lookUpLink(field, value), parts[at].slice(start + value.length));
  }
  return parts;
}

export function keptEvents() {
  const { events_from: from, events_until: until } = session.status;
  if (from) return `Events are kept from ${longDay(from)} to ${longDay(until)}.`;
  return ["No events are kept. Set ", html("code", {}, "console.keep_events_days"), ` for ${session.status.live ? "the console" : "the scans"}, and they are from then on.`];
}
