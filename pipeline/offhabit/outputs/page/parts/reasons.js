// An alert's reasons: the sentence, the amount against the usual, and the evidence.

import { html } from "./elements.js";
import { amount, number } from "./wording.js";

const SECOND_PART = /; usually |(?<=\.) (?:High on|Seen on|Mild on its own)|$/;

function amountChart({ observed, expected, unit, peers, peers_usual: range }) {
  const most = Math.max(observed, expected, range?.[1] ?? 0);
  // A finding such as impossible travel has no usual amount.
  if (!(most > 0) || Math.min(observed, expected) < 0 || (!range && !expected && observed <= 1)) return null;
  const row = (label, kind, from, to, text) => html("div", {},
    html("dt", {}, label),
    html("dd", { class: `track ${kind}`, "aria-hidden": true },
      html("i", { style: { marginLeft: `${(99 * from) / most}%`, width: `${(100 * (to - from)) / most}%` } })),
    html("dd", {}, text));
  return html("dl", { class: "amounts" },
    row("This time", "odd", 0, observed, amount(observed, unit)),
    row("Their usual", "calm", 0, expected, amount(expected, unit)),
    range && row(peers === "organisation" ? "Everyone" : `Their ${peers}`, "usual", ...range,
      [...new Set(range.map((end) => amount(end, unit)))].join(" to ")));
}

export const place = (where) => html("span", { class: "place", title: where }, where.replace(/^.*[/\\](?=.)/, ""));

function reasonItem(reason, { eventText = (event) => event.what, moreEvents = (text) => text, reasonTools }, kase, alert) {
  const { text, technique, events, more_events: more } = reason;
  const cut = text.search(SECOND_PART);
  const row = (time, ...what) => html("tr", {}, html("td", {}, time), html("td", {}, what));
  return html("li", {},
    html("p", { class: "said" }, html("b", {}, text.slice(0, cut)), html("span", {}, text.slice(cut))),
    reason.feature !== "overall" && amountChart(reason),
    events.length > 0 && html("table", { "aria-label": "Evidence" },
      events.map((event) => row(event.time.slice(11, 19), eventText(event), " ", place(event.where))),
      more !== 0 && row("", html("span", { class: "place" }, moreEvents(more ? `and ${number(more)} more` : "among others", kase, alert)))),
    html("p", { class: "tags" },
      technique && html("a", { href: technique.page, target: "_blank", rel: "noopener" }, `${technique.id} ${technique.name}`),
      html("code", { title: "The feature's name, for a suppression rule" }, reason.feature),
      reasonTools?.(reason, kase)));
}

const headOf = (text) => text.slice(0, text.search(SECOND_PART));

// The reasons by when each began, if that tells more than their order of strength.
export function inTimeOrder({ reasons }) {
  const steps = reasons.filter((reason) => reason.began).sort((one, other) => Date.parse(one.began) - Date.parse(other.began));
  return new Set(steps.map((reason) => reason.began)).size > 1 && html("ol", { class: "history steps" },
    steps.map(({ began, text }) => html("li", {}, html("b", {}, began.slice(11, 16)), " ", headOf(text))));
}

export function reasonList(kase, alert, extras) {
  if (!alert.reasons.length) return html("p", { class: "notice" }, "This alert was raised before whole alerts were kept, so it has no reasons or evidence.");
  return html("ol", { class: "reasons" }, alert.reasons.map((reason) => reasonItem(reason, extras, kase, alert)));
}
