// Suppression rules and the watch list.

import { get, mayWork, path, send } from "../common/api.js";
import { dialog, field, redraw } from "../common/forms.js";
import { personLink } from "../common/links.js";
import { ruleDialog } from "../common/rule_dialog.js";
import { aside, badge, button, html, table } from "../parts/elements.js";
import { longDay } from "../parts/wording.js";

const ALL = { limit: 10_000 };

export function watchDialog(user = "") {
  dialog("Watch someone", "Watch", (values) => send("POST", "watch-list", values).then(redraw),
    field("Person", html("input", { name: "user", value: user, required: true, autocomplete: "off" })),
    field("Why", html("textarea", { name: "reason", required: true, rows: 2, autofocus: Boolean(user) })));
}

const origin = (row) => (row.by ? [row.reason, " ", html("small", {}, `${row.by}, ${longDay(row.at)}`)] : html("small", {}, "In the configuration"));
const remove = (row, label, ...parts) => mayWork() && row.by && button(label, () => send("DELETE", path(...parts)).then(redraw));

const panel = (title, add, meaning, content) => html("section", { class: "card panel stack" },
  html("div", { class: "row" }, html("h2", { class: "title grow" }, title), mayWork() && add), aside(meaning), content);

export async function tuningPage() {
  const [rules, watched] = await Promise.all([get("rules", ALL), get("watch-list", ALL)]);
  const ruleRows = rules.items.map((rule) => [
    html("code", {}, rule.feature),
    rule.user ? (rule.by ? personLink(rule.user) : rule.user) : rule.team ? `Team ${rule.team}` : "Everyone",
    [`until ${longDay(rule.until)} `, rule.expired && badge("expired")],
    origin(rule),
    remove(rule, "End", "rules", rule.id),
  ]);
  const watchRows = watched.items.map((row) => [personLink(row.user), origin(row), remove(row, "Remove", "watch-list", row.user)]);
  return html("div", { class: "stack page" },
    panel("Suppression", button("New rule…", () => ruleDialog(), { id: "new-rule", class: "primary" }),
      "A rule removes an alert when it covers most of its reasons. Those people are still scored, and show among the near misses.",
      ruleRows.length ? table(["Pattern", "For", "Expiry", "Why", "#"], ruleRows, { class: "folding" }) : html("p", {}, "There are no rules.")),
    panel("Watch list", button("Watch someone…", () => watchDialog(), { id: "new-watch", class: "primary" }),
      "These people alert at a quarter of the usual probability, and get the budget first.",
      watchRows.length ? table(["Person", "Why", "#"], watchRows, { class: "folding" }) : html("p", {}, "Nobody is watched.")));
}
