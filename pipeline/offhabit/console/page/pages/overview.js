// The sources, who is warming up, and the team's weeks.

import { get } from "../common/api.js";
import { someOf } from "../common/paging.js";
import { keptEvents, personLink } from "../common/links.js";
import { aside, badge, html, meter, table } from "../parts/elements.js";
import { duration, longDay, moment, number } from "../parts/wording.js";

const [WEEKS, SOURCES, WARMING] = [12, 40, 12];

const panel = (title, ...content) => html("section", { class: "card panel" }, html("h2", {}, title), content);

function weeksTable(weeks) {
  const most = Math.max(...weeks.map((week) => week.alerts));
  const rows = weeks.toReversed().map((week) => [
    longDay(week.monday), meter(week.alerts / most), week.alerts, week.worth_it, week.benign, week.closed,
    week.median_seconds_to_close === null ? "–" : duration(week.median_seconds_to_close),
  ]);
  return someOf(["Week of", "", "#Alerts", "#Worth it", "#Benign", "#Closed", "#Time to close"], rows, WEEKS, { class: "wide" });
}

function sourcesTable(sources) {
  const rows = sources.map((source) => [
    [html("b", { title: source.name }, source.name.split(/[/\\]/).slice(-2).join("/")), " ",
      source.silent ? badge("silent", "high") : source.rejected > source.events / 100 ? badge("rejects", "medium") : badge("healthy", "good")],
    [number(source.events), html("small", { class: "narrow" }, " events")],
    [number(source.rejected), html("small", { class: "narrow" }, " rejected")],
    source.latest ? moment(source.latest) : "never",
    html("small", {}, source.reveals.join(" · ")),
  ]);
  return someOf(["Source", "#Events", "#Rejected", "Latest event", "Can reveal"], rows, SOURCES, { class: "folding sources" });
}

export async function overviewPage() {
  const [overview, warming] = await Promise.all([get("overview"), get("people", { warming: true, limit: WARMING })]);
  const { cases, weeks, sources, unseen } = overview;
  const totals = [
    ["Open cases", cases.open], ["Closed as real", cases.real], ["Harmless", cases.harmless], ["Expected", cases.expected],
    ["People", overview.people], ["Warming up", overview.warming],
  ];
  return html("div", { class: "stack" },
    html("dl", { class: "card panel totals large" }, totals.map(([label, count]) => html("div", {}, html("dt", {}, label), html("dd", {}, number(count ?? 0))))),
    html("div", { class: "split" },
      panel("By week", weeks.length
        ? [weeksTable(weeks), aside("Time to close is the median from a case's first alert, for the cases opened in that week.")]
        : aside("There has been no alert yet.")),
      panel("Warming up", warming.total
        ? [table(["Person", "#Last active"], warming.items.map((person) => [personLink(person.user, person.name), longDay(person.last_active)])),
          warming.total > WARMING && aside(html("a", { href: "#people?warming=true" }, `All ${number(warming.total)}`))]
        : aside(overview.people ? "Everyone's habits are known." : "Nobody is known yet."))),
    panel("Sources",
      sources.length ? [sourcesTable(sources), unseen.length > 0 && aside(html("b", {}, "No source can reveal: "), unseen.join(" · "))] : aside("No source has been read yet."),
      aside(keptEvents())));
}
