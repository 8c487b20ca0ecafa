// All of one person's events on a day.

import { get, session } from "../common/api.js";
import { pager } from "../common/paging.js";
import { eventText, keptEvents } from "../common/links.js";
import { address } from "../parts/address.js";
import { aside, html, section } from "../parts/elements.js";
import { place } from "../parts/reasons.js";
import { DAY, isoDay, longDay, number, weekday } from "../parts/wording.js";

const SIZE = 200;

// What the log gave beyond what the line says.
const context = ({ what, values, fields }) => Object.entries(fields)
  .filter(([name, value]) => typeof value !== "number" && !(name in values) && !what.includes(value))
  .map(([name, value]) => `${name}=${value}`).join(" ");

const row = (event) => html("tr", { class: event.failed && "rejected" },
  html("td", {}, event.time.slice(11, 19)),
  html("td", {}, event.category),
  html("td", {}, eventText(event), " ", html("span", { class: "place" }, context(event)), " ", place(event.where)));

export async function dayOfEvents({ user }, query) {
  const panel = (...content) => html("div", { class: "card panel" }, content);
  if (!session.status.events_from) return panel(section("Events", aside(keptEvents())));
  const day = query.day ?? session.status.events_until;
  const page = await get("events", { ...query, user, day, limit: SIZE });
  const to = (more) => address(["people", user], { day, ...more });
  const step = (id, label, by) => html("a", { id, class: "button", href: to({ day: isoDay(Date.parse(day) + by * DAY) }), "aria-label": `The day ${id}` }, label);
  const pick = ({ target }) => target.value >= "1970" && (location.hash = to({ day: target.value }));
  const chip = (category, label, count) =>
    html("a", { id: `only-${label}`, class: "button chip", href: to({ category }), "aria-current": category === (query.category ?? "") }, `${label} ${number(count)}`);
  const counts = Object.entries(page.categories);
  return panel(html("div", { class: "stack" },
    html("div", { class: "row" },
      html("h3", { class: "grow" }, `Events of ${weekday(day)} ${longDay(day)}`),
      html("span", { class: "row" }, step("before", "←", -1), html("input", { id: "day", type: "date", value: day, change: pick, "aria-label": "Day" }), step("after", "→", 1))),
    counts.length > 0 && html("p", { class: "row" },
      chip("", "all", counts.reduce((sum, [, count]) => sum + count, 0)), counts.map(([category, count]) => chip(category, category, count))),
    page.items.length
      ? html("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": "Events" }, html("table", { class: "events" }, page.items.map(row)))
      : aside(page.kept ? "They did nothing on this day that was logged. " : "No events are kept of this day. ", keptEvents()),
    pager(page, ["people", user], { ...query, day }, SIZE)));
}
