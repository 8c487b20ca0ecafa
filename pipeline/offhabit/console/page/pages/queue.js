// The queue: the desk, over the console's cases.

import { get, path, session } from "../common/api.js";
import { casework } from "../common/casework.js";
import { address } from "../parts/address.js";
import { Desk } from "../parts/desk.js";
import { badge, choice, html, nothing } from "../parts/elements.js";
import { chance, longDay } from "../parts/wording.js";

const STATUSES = [
  ["", "Open"], ["closed", "Closed"], ["real", "Closed: real"], ["harmless", "Closed: harmless"],
  ["expected", "Closed: expected"], ["withdrawn", "Withdrawn"], ["any", "Any status"],
];
const WHY = { budget: "over the budget", suppressed: "suppressed", repeat: "already alerted", threshold: "under the threshold" };

let choices;
let missesOpen = false;

const missItem = (miss) => html("li", {}, html("a", { href: address(["people", miss.user], { day: miss.day }) },
  html("span", {}, html("b", {}, miss.name), " ", html("small", {}, chance(miss.probability)), " ", badge(WHY[miss.why])),
  html("span", { class: "headline" }, miss.headline)));

async function nearMisses({ day, q }) {
  const { items } = q ? { items: [] } : await get("near-misses", { day });
  return items.length > 0 && html("li", {}, html("details", { class: "misses", open: missesOpen, toggle: ({ target }) => (missesOpen = target.open) },
    html("summary", {}, `Near misses of ${longDay(items[0].day)} `, badge(items.length)),
    html("ol", {}, items.map(missItem))));
}

function whenEmpty(query) {
  if (Object.keys(query).length) return nothing("No case matches", "Try fewer words, or another status.");
  const empty = session.status.anyone_scored
    ? nothing("No open cases", "New alerts appear here by themselves. ", html("a", { href: "#cases?status=any" }, "See all cases"))
    : nothing("Nobody has been scored yet", "No window has closed, or everyone is still warming up. ", html("a", { href: "#overview" }, "See the overview"));
  empty.classList.add("first");
  return empty;
}

const desk = new Desk({
  base: ["cases"],
  filters: (query) => [
    choice("status", "Status", STATUSES, query.status),
    choice("owner", "Owner", [["", "Any owner"], ["-", "No owner"], ...choices.owners], query.owner),
    choice("day", "Day", [["", "Any day"], ...choices.days.map((day) => [day, longDay(day)])], query.day),
    choice("team", "Team", [["", "Any team"], ...choices.teams], query.team),
    choice("technique", "Technique", [["", "Any technique"], ...choices.techniques], query.technique),
    choice("order", "Order", [["", "By risk"], ["latest", "Latest first"]], query.order),
  ],
  async list(query, limit) {
    const [found, below] = await Promise.all([get("cases", { status: "open", ...query, limit }), nearMisses(query)]);
    return { ...found, below };
  },
  find: (id) => get(path("cases", id)).catch((error) => (error.status === 404 ? null : Promise.reject(error))),
  whenEmpty,
  extras: casework(refreshQueue),
});

export async function refreshQueue() {
  if (!desk.element.isConnected) return;
  choices = await get("filters");
  await desk.refresh();
}

export async function queuePage(id, query) {
  const returning = !desk.element.isConnected;
  if (returning) choices = await get("filters");
  await desk.show(id, query, returning);
  return desk.element;
}
