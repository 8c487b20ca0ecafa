// Finding a person.

import { get } from "../common/api.js";
import { primary, searchForm } from "../common/forms.js";
import { pager } from "../common/paging.js";
import { personLink } from "../common/links.js";
import { aside, badge, choice, html, table } from "../parts/elements.js";
import { longDay, plural } from "../parts/wording.js";

const SIZE = 50;

export async function peoplePage(query) {
  const page = await get("people", { ...query, limit: SIZE });
  const rows = page.items.map((person) => [
    [personLink(person.user, person.name), " ", person.name !== person.user && html("small", {}, person.user), " ",
      person.warming && badge("warming up", "medium"), " ", person.open_cases > 0 && badge(plural(person.open_cases, "open case"), "open")],
    html("small", {}, person.who),
    person.last_active ? longDay(person.last_active) : html("small", {}, "not seen"),
  ]);
  return html("section", { class: "card panel stack page" },
    html("h2", { class: "title" }, "People"),
    searchForm(["people"],
      html("input", { id: "who", class: "grow", type: "search", name: "q", value: query.q, maxlength: 200, placeholder: "Name, role or team", "aria-label": "Search" }),
      choice("warming", "Which", [["", "Everyone"], ["true", "Warming up"]], query.warming),
      primary("Search", { id: "search" })),
    rows.length ? table(["Person", "Role and team", "#Last active"], rows, { class: "folding" }) : aside(query.q || query.warming ? "Nobody matches." : "Nobody is known yet."),
    pager(page, ["people"], query, SIZE));
}
