// Who used an address, a machine, a device, an application or a file.

import { get, session } from "../common/api.js";
import { primary, searchForm } from "../common/forms.js";
import { pager } from "../common/paging.js";
import { keptEvents, personLink } from "../common/links.js";
import { aside, choice, html, meter, table } from "../parts/elements.js";
import { moment, number } from "../parts/wording.js";

const SIZE = 50;
const FIELDS = [
  ["src_ip", "Address"], ["host", "Machine"], ["device_id", "Device"], ["app", "Application"],
  ["resource", "File or site"], ["destination", "Destination"],
];

function uses(page, query) {
  if (!page.total) return html("p", {}, "Nobody used it in the kept events. The whole value must match.");
  const when = (use, time) => personLink(use.user, moment(time), { day: time.slice(0, 10) });
  const unit = (text) => html("small", { class: "narrow" }, text);
  const rows = page.items.map((use) => [
    [personLink(use.user, use.name), " ", use.name !== use.user && html("small", {}, use.user)],
    meter(use.events / page.items[0].events), [number(use.events), unit(" events")], [number(use.failed), unit(" failed")],
    when(use, use.first), [unit("to "), when(use, use.last)],
  ]);
  return [
    html("p", {}, html("b", {}, `${number(page.total)} ${page.total === 1 ? "person" : "people"}`), " used ", html("code", {}, query.value)),
    table(["Person", "", "#Events", "#Failed", "First", "Last"], rows, { class: "folding" }),
    pager(page, ["look-up"], query, SIZE),
  ];
}

export async function lookUpPage(_, query) {
  const field = query.field === "src_host" ? "host" : query.field ?? "src_ip";
  const page = query.value && session.status.events_from && (await get("uses", { ...query, field, limit: SIZE }));
  return html("section", { class: "card panel stack page" },
    html("h2", { class: "title" }, "Who used it?"),
    searchForm(["look-up"],
      choice("field", "Kind", FIELDS, field),
      html("input", { id: "value", class: "grow", name: "value", value: query.value, required: true, placeholder: "203.0.113.7", "aria-label": "Value" }),
      primary("Look up", { id: "search" })),
    page && uses(page, query),
    aside(keptEvents()));
}
