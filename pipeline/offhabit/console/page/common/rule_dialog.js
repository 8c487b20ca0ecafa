// A new suppression rule, which can be saved only once its preview has been shown.

import { aside, badge, choice, fill, html } from "../parts/elements.js";
import { DAY, isoDay, longDay, plural } from "../parts/wording.js";
import { isAdmin, send, session } from "./api.js";
import { dialog, field, redraw } from "./forms.js";
import { toast } from "./toast.js";

function previewOf({ removed, considered, unknown }) {
  const worthIt = removed.filter((alert) => alert.verdict).length;
  return [
    html("p", {}, html("b", {}, `It would have removed ${removed.length} of ${plural(considered, "past alert")}`),
      worthIt ? [", and ", html("b", { class: "rejected" }, `${worthIt} of those were worth it.`)] : "."),
    html("ol", {}, removed.map((alert) => html("li", {},
      html("small", {}, `${longDay(alert.day)} · ${alert.user}`), " ", alert.verdict && badge("worth it", "high"), html("p", {}, alert.headline)))),
    unknown > 0 && aside(`${plural(unknown, "older alert")} could not be judged.`),
  ];
}

// `features` are offered as one types; the first is filled in.
export function ruleDialog({ user = "", team = "", features = [] } = {}) {
  const input = (name, value, more) => html("input", { name, value, required: true, autocomplete: "off", ...more });
  const scope = choice("scope", "For", [["user", "One person"], ["team", "A team"], ...(isAdmin() ? [["everyone", "Everyone"]] : [])], "user");
  const whom = { user: field("Person", input("user", user)), team: field("Team or department", input("team", team)) };
  const [slot, shown] = [html("div", { class: "grow" }, whom.user), html("div", { class: "preview", role: "status" })];
  let previewed = "";

  const element = dialog("Suppress a pattern", "Preview", async ({ reason, scope: _, ...rule }) => {
    if (previewed !== JSON.stringify(rule)) {
      fill(shown, previewOf(await send("POST", "rules/preview", rule)));
      previewed = JSON.stringify(rule);
      fill(element.querySelector(".primary"), "Suppress");
      return false;
    }
    const { id } = await send("POST", "rules", { ...rule, reason });
    toast("The rule counts from the next window on.", { undo: () => send("DELETE", `rules/${id}`).then(redraw) });
    redraw();
  },
  field("Feature or activity", input("feature", features[0] ?? "", { list: "features", placeholder: "media.*" }),
    "* stands for any text. An activity covers every feature that its events raised."),
  html("datalist", { id: "features" }, features.map((value) => html("option", { value }))),
  html("div", { class: "row" }, field("For", scope), slot,
    field("Until", input("until", isoDay(Date.parse(session.status.today) + 30 * DAY), { type: "date" }))),
  field("Why", html("textarea", { name: "reason", required: true, rows: 2 })),
  shown);

  element.addEventListener("input", ({ target }) => {
    if (target === scope) fill(slot, whom[scope.value]);
    if (target.name === "reason") return;
    previewed = "";
    fill(shown);
    fill(element.querySelector(".primary"), "Preview");
  });
}
