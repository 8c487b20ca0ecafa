// A case as a row of a list.

import { riskMark } from "./case.js";
import { badge, html } from "./elements.js";
import { plural } from "./wording.js";

export function caseItem(row, link, { ranked, marks } = {}) {
  const facts = [ranked && `Rank ${row.rank}`, row.period, plural(row.alert_count, "alert")].filter(Boolean);
  return html("li", {}, html("a", { class: "case", href: link, "data-case": row.id },
    riskMark(row),
    html("span", { class: "name" }, html("b", {}, row.name), " ", row.name !== row.user && html("small", {}, row.user)),
    html("span", { class: "headline" }, row.headline),
    html("small", { class: "facts" },
      html("span", {}, facts.join(" · ")), row.provisional && badge("provisional", "open"), row.watched && badge("watched"), marks?.(row))));
}
