// Long lists, a part at a time.

import { address } from "../parts/address.js";
import { html, table } from "../parts/elements.js";
import { number } from "../parts/wording.js";

// The first few rows, and the rest on request.
export const someOf = (heads, rows, shown, attributes) => [
  table(heads, rows.slice(0, shown), attributes),
  rows.length > shown && html("details", {}, html("summary", {}, `${number(rows.length - shown)} more`), table(heads, rows.slice(shown), attributes)),
];

// Links to the pages before and after, for a list that the address's `offset` pages.
export function pager(page, parts, query, size) {
  const offset = Number(query.offset ?? 0);
  const link = (label, to) => html("a", { class: "button", id: `page-${label}`, href: address(parts, { ...query, offset: to }) }, label);
  return page.total > size && html("p", { class: "row end pager" },
    html("small", {}, `${number(offset + 1)} to ${number(offset + page.items.length)} of ${number(page.total)}`),
    offset > 0 && link("Previous", Math.max(0, offset - size)),
    page.next_offset && link("Next", page.next_offset));
}
