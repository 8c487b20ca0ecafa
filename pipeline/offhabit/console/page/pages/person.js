// One person, alerted or not: their habits, cases and events.

import { get, mayWork, path, send } from "../common/api.js";
import { caseMarks } from "../common/casework.js";
import { redraw } from "../common/forms.js";
import { someOf } from "../common/paging.js";
import { revealButton } from "../common/reveal.js";
import { ruleDialog } from "../common/rule_dialog.js";
import { address } from "../parts/address.js";
import { caseItem } from "../parts/case_list.js";
import { aside, badge, button, html, section, table } from "../parts/elements.js";
import { hoursChart } from "../parts/hours_chart.js";
import { number, shortDay, wallClock, weekday } from "../parts/wording.js";
import { dayOfEvents } from "./events.js";
import { watchDialog } from "./tuning.js";

const HABITS_SHOWN = 12;

function dayByDay({ values, odd }) {
  const most = Math.max(...values) || 1;
  return html("span", { class: "bars small", "aria-hidden": true }, values.map((value, at) =>
    html("span", { class: value > 0 && (odd[at] ? "busy odd" : "busy") }, html("i", { style: { height: `${(100 * value) / most}%` } }))));
}

const habits = (person) => someOf(["Activity", "#Usual", "#Highest", "Day by day"], person.habits.map((habit) => [
  habit.label, habit.usual, html("span", { class: habit.odd.includes(true) && "rejected" }, habit.highest), dayByDay(habit),
]), HABITS_SHOWN);

const scores = (person) => table(["Window", "#Score", "#Rank"], person.windows.slice(-7).reverse().map((each) => [
  [html("a", { href: address(["people", person.user], { day: each.start.slice(0, 10) }) }, `${weekday(wallClock(each.start))} ${shortDay(wallClock(each.start))}`),
    " ", each.alerted && badge("alert", "high")],
  each.score.toFixed(2),
  `${number(each.rank)} of ${number(each.out_of)}`,
]));

function tools(person) {
  const unwatch = () => send("DELETE", path("watch-list", person.user)).then(redraw);
  return html("p", { class: "row" },
    revealButton(person.user),
    mayWork() && [
      person.watched ? button("Stop watching", unwatch, { id: "watch" }) : button("Watch…", () => watchDialog(person.user), { id: "watch" }),
      button("Suppress…", () => ruleDialog({ user: person.user, team: person.team }), { id: "suppress" }),
    ]);
}

export async function personPage(user, query) {
  const person = await get(path("people", user));
  const days = Object.keys(person.hours).sort();
  const panel = (title, ...content) => html("div", { class: "card panel" }, section(title, content));
  return html("div", {},
    html("header", { class: "card panel person" },
      html("div", {},
        html("h2", {}, person.name, " ", person.name !== person.user && html("small", {}, person.user), " ",
          person.warming && badge("warming up", "medium"), " ", person.watched && badge("watched")),
        html("p", {}, person.who || "Nothing known from a directory")),
      tools(person)),
    html("div", { class: "split" },
      html("div", { class: "stack" },
        await dayOfEvents(person, { day: person.last_active ?? undefined, ...query }),
        panel("Their last active days against their usual",
          person.habits.length ? habits(person) : aside("No closed window has their events, or their habits have expired."))),
      html("div", { class: "stack" },
        panel("Cases", person.cases.length
          ? html("ol", { class: "cases" }, person.cases.map((row) => caseItem(row, address(["cases", row.id], { status: "any" }), { marks: caseMarks })))
          : aside("No alert has been raised on them.")),
        days.length > 0 && panel("Activity by day and hour", hoursChart(person.hours, person.usual_hours, query.day ?? person.last_active, days.at(-1))),
        person.windows.length > 0 && panel("Latest scores", scores(person)))));
}
