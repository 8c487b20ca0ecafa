// Who looked at whom, revealed whom and changed what.

import { get } from "../common/api.js";
import { primary, searchForm } from "../common/forms.js";
import { pager } from "../common/paging.js";
import { caseLink, personLink } from "../common/links.js";
import { aside, choice, html, table } from "../parts/elements.js";
import { moment } from "../parts/wording.js";

const SIZE = 100;
const KINDS = ["look", "reveal", "assign", "note", "verdict", "close", "reopen", "suppress", "unsuppress", "watch", "unwatch", "forget", "sign_in"];

export async function auditPage(_, query) {
  const page = await get("audit", { ...query, limit: SIZE });
  const rows = page.items.map((step) => [
    html("small", {}, moment(step.at)),
    html("b", {}, step.by),
    [step.did, step.text && html("small", { class: "headline" }, step.text)],
    [step.user && personLink(step.user), " ", step.case && html("small", {}, caseLink(step.case))],
  ]);
  const box = (name, label) => html("input", { id: name, class: "grow", name, value: query[name], placeholder: label, "aria-label": label });
  return html("section", { class: "card panel stack page" },
    html("h2", { class: "title" }, "Audit log"),
    searchForm(["audit"], box("by", "Who did it"), box("user", "About whom"),
      choice("kind", "Kind", [["", "Anything"], ...KINDS.map((kind) => [kind, kind.replace("_", " ")])], query.kind), primary("Filter", { id: "search" })),
    rows.length ? table(["When", "Who", "What", "About"], rows, { class: "folding audit" }) : aside("Nothing matches."),
    pager(page, ["audit"], query, SIZE));
}
