// The report: a desk over the cases that are packed into its file.

import { address, currentAddress } from "./parts/address.js";
import { caseParts } from "./parts/case.js";
import { Desk } from "./parts/desk.js";
import { aside, button, byId, choice, fill, html, nothing, section } from "./parts/elements.js";
import { historyList } from "./parts/history.js";
import { readings } from "./parts/search.js";
import { offerThemes } from "./parts/theme.js";
import { timeline } from "./parts/timeline.js";
import { longDay } from "./parts/wording.js";

async function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function command(alert, verdict, label) {
  const line = html("code", {}, `offhabit feedback ${alert.id} ${verdict}`);
  const copy = async ({ target }) => {
    getSelection().selectAllChildren(line);
    const copied = await navigator.clipboard?.writeText(line.textContent).then(() => true, () => false);
    target.textContent = copied ? "Copied" : "Selected";
  };
  return html("p", { class: "command" }, line, button(`Copy: ${label}`, copy));
}

const commands = (alert) => html("div", { class: "commands" },
  alert.verdict === null ? [command(alert, true, "worth it"), command(alert, false, "benign")] : command(alert, "undo", "undo"),
  aside("Either verdict teaches the ensemble. Benign also quiets this pattern for this person. After a scan, add its ", html("code", {}, "--state"), "."));

// `index` has an entry for each alert, oldest first.
function matching({ cases, index }, { q = "", day = "", level, technique, order }) {
  const eligible = index.filter((entry) => entry.day.startsWith(day) &&
    (!level || cases[entry.case].level === "high" || cases[entry.case].level === level) &&
    (!technique || entry.techniques.includes(technique)));
  const ways = readings(q);
  const has = (needles) => (entry) => needles.every((needle) => entry.words.includes(needle));
  const way = ways.find((needles) => index.some(has(needles))) ?? ways[0];
  const best = new Map();
  for (const entry of eligible.filter(has(way))) {
    if (order === "latest" || !(best.get(entry.case)?.telling > entry.telling)) best.set(entry.case, entry);
  }
  const byRisk = (one, other) => one.case - other.case;
  const byDay = (one, other) => other.day.localeCompare(one.day) || one.rank - other.rank;
  const found = [...best.values()].sort(order === "latest" || day.length === 10 ? byDay : byRisk);
  const items = found.map(({ case: at, id, rank, headline }) => ({ ...cases[at], alert_id: id, rank, headline }));
  return { items, total: items.length, loose: way === ways[2] };
}

function runDesk(report) {
  const { cases, index, halfLifeDays } = report;
  const days = index.map((entry) => entry.day);
  const desk = new Desk({
    base: [],
    filters: (query) => [
      choice("day", "Day", [["", "Any day"], ...[...new Set(days)].reverse().map((day) => [day, longDay(day)])], query.day),
      choice("level", "Least risk", [["", "Any risk"], ["medium", "Medium up"], ["high", "High only"]], query.level),
      choice("technique", "Technique", [["", "Any technique"], ...[...new Set(index.flatMap((entry) => entry.techniques))].sort()], query.technique),
      choice("order", "Order", [["", "By risk"], ["latest", "Latest first"]], query.order),
    ],
    list(query, limit) {
      const found = matching(report, query);
      return { ...found, items: found.items.slice(0, limit) };
    },
    find: (id) => cases.find((kase) => kase.id === id || kase.alerts.some((alert) => alert.id === id)),
    whenEmpty: () => nothing("No case matches", "Try fewer words, or clear a filter."),
    extras: { after: commands, halfLifeDays },
  });
  const follow = () => desk.show(currentAddress().parts[0], currentAddress().query);
  fill(byId("desk"), desk.element);
  fill(byId("timeline"), timeline(days, (day) => {
    const { query } = currentAddress();
    location.hash = address([], { ...query, day: query.day === day ? "" : day });
  }));
  addEventListener("hashchange", follow);
  follow();
}

function printOne({ cases: [kase], history, halfLifeDays }) {
  const extras = { unfoldAll: true, halfLifeDays, below: () => history.length > 0 && section("What was done", historyList(history)) };
  const alert = kase.alerts.find((each) => each.id === kase.alert_id);
  fill(byId("desk"), html("article", { id: "detail", class: "card" }, caseParts(kase, alert, null, extras)));
}

offerThemes(byId("theme"));
if (byId("desk")) {
  const report = await unpack(byId("details").textContent);
  (report.history ? printOne : runDesk)(report);
}
