// One case: who, its story in time order with one alert unfolded, and that alert's charts.

import { aside, badge, html, meter, section, table } from "./elements.js";
import { hoursChart } from "./hours_chart.js";
import { inTimeOrder, reasonList } from "./reasons.js";
import { riskChart } from "./risk_chart.js";
import { chance, number, percent } from "./wording.js";

const LOOKS_AT = new Map([
  ["habit", "amounts"],
  ["lstm", "what was used"],
  ["smartsifter", "time and pace"],
  ["hmad", "the day in order"],
  ["occrf", "the day in order"],
]);

export const riskMark = (kase) => html("span", { class: `risk ${kase.level}`, title: `Risk: ${kase.level}` }, kase.risk);

const marksOf = (alert) => [
  alert.standing !== "final" && badge(alert.standing, "open"),
  alert.late && badge("from late events"),
  alert.verdict !== null && badge(alert.verdict ? "worth it" : "benign", alert.verdict ? "high" : "good"),
];

function votes(alert) {
  const rows = alert.votes.map(({ detector, vote, score }) => [
    [detector, " ", html("small", {}, LOOKS_AT.get(detector))], meter(vote), percent(vote), Number(score.toPrecision(3)),
  ]);
  return table(["Detector", "Vote", "#", "#Score"], rows, { class: "votes" });
}

function unfolded(kase, alert, extras) {
  return html("li", { class: "unfolded", "aria-current": true },
    html("h3", {}, html("b", {}, alert.when), ` · rank ${alert.rank} · probability ${chance(alert.probability)} `, marksOf(alert)),
    alert.standing === "withdrawn" && aside("The window closed without a final alert, so this one adds no risk."),
    alert.at_stake.length > 0 && html("p", { class: "notice" }, html("b", {}, `At stake (×${number(alert.stakes)})`), ` ${alert.at_stake.join("; ")}`),
    (alert.next_step || extras.answer) && html("div", { class: "next" },
      alert.next_step && html("p", {}, html("b", {}, "Check next"), " ", alert.next_step),
      extras.answer?.(alert, kase)),
    reasonList(kase, alert, extras),
    extras.after?.(alert));
}

const folded = (alert, link) => html("li", {},
  html("a", { href: link }, html("b", {}, alert.when), html("span", {}, alert.reasons[0]?.text ?? "No reasons were kept."), marksOf(alert)));

// `extras` holds what a console or a report adds: title, tools, answer, after, below, and those of `reasonList`.
export function caseParts(kase, alert, linkTo, extras) {
  const story = kase.alerts.map((each) => (each === alert || extras.unfoldAll ? unfolded(kase, each, extras) : folded(each, linkTo(each))));
  const steps = inTimeOrder(alert);
  return [
    html("header", { class: "person" },
      riskMark(kase),
      html("div", {},
        html("h2", {}, extras.title?.(kase) ?? kase.name, " ", kase.name !== kase.user && html("small", {}, kase.user)),
        html("p", {}, [kase.who || "Nothing known from a directory", kase.watched && "on the watch list"].filter(Boolean).join(" · "))),
      html("code", {}, kase.id)),
    extras.tools?.(kase),
    html("div", { class: "column" }, html("ol", { class: "story", "aria-label": "The case's alerts" }, story), extras.below?.(kase)),
    html("div", { class: "column charts" },
      alert.usual_hours.length > 0 && section("Activity by day and hour", hoursChart(kase.hours, alert.usual_hours, alert.start.slice(0, 10))),
      steps && section("How it went", steps),
      section("Risk over time", riskChart(kase, alert, extras.halfLifeDays)),
      alert.votes.length > 0 && section("The detectors' votes", votes(alert))),
  ];
}
