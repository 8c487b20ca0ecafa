// What the console adds to a case: its owner and status, verdicts, notes, and the ways on from it.

import { address } from "../parts/address.js";
import { aside, badge, button, html, section } from "../parts/elements.js";
import { historyList } from "../parts/history.js";
import { duration } from "../parts/wording.js";
import { get, mayWork, path, send, session } from "./api.js";
import { dialog, field, form, primary } from "./forms.js";
import { eventText, personLink } from "./links.js";
import { revealButton } from "./reveal.js";
import { ruleDialog } from "./rule_dialog.js";
import { toast } from "./toast.js";

const RESOLUTIONS = [
  ["real", "Real", "Misuse or an attack. Its unanswered alerts count as worth it."],
  ["harmless", "Harmless", "Nothing was wrong. They count as benign, which quiets this pattern for this person."],
  ["expected", "Expected", "Known or approved beforehand. They count as benign too."],
];

const statusMark = ({ status, resolution }) =>
  badge(resolution ? `closed: ${resolution}` : status, resolution === "real" ? "high" : resolution ? "good" : status);

export const caseMarks = (row) => [
  row.status === "open" ? html("span", {}, `· open ${duration(row.age_seconds)}`) : statusMark(row),
  row.owner && badge(row.owner),
];

// `refresh` draws the case again. It follows a refusal too, since that means someone else has changed the case.
export function casework(refresh) {
  const noteForms = new Map();
  let current;
  const change = (method, parts, body) => send(method, path(...parts), body).finally(refresh);
  const assign = (kase, owner) => change("PUT", ["cases", kase.id, "owner"], { owner, revision: kase.revision });
  const reopen = (kase) => change("POST", ["cases", kase.id, "reopen"], { revision: kase.revision });

  // In a dialog, a second try after a refusal is about the case as it is by then.
  const latest = (kase) => (current.id === kase.id ? current : kase);

  async function assignDialog(kase) {
    const { owners } = await get("filters");
    let seen = kase;
    dialog("Assign the case", "Assign", ({ owner }) => assign(seen, owner).finally(() => (seen = latest(kase))),
      field("Owner", html("input", { name: "owner", value: kase.owner, list: "owners", maxlength: 100, autocomplete: "off" }), "Leave it empty for nobody."),
      html("datalist", { id: "owners" }, owners.map((value) => html("option", { value }))));
  }

  function closeDialog(kase) {
    let seen = kase;
    dialog("Close the case", "Close case", async (values) => {
      const closed = await change("POST", ["cases", kase.id, "close"], { ...values, revision: seen.revision }).finally(() => (seen = latest(kase)));
      toast(`Closed ${kase.name}'s case as ${values.resolution}.`, { undo: () => reopen(closed) });
    },
    RESOLUTIONS.map(([value, label, meaning]) => html("label", { class: "option" },
      html("input", { type: "radio", name: "resolution", value, required: true }), html("b", {}, label), html("small", {}, meaning))),
    field("Note", html("textarea", { name: "note", rows: 2 })));
  }

  // The same form for as long as the page is open, so that a draft outlives any redrawing.
  function noteForm(kase) {
    if (!noteForms.has(kase.id)) {
      const text = html("textarea", { id: "note", name: "text", required: true, rows: 2, maxlength: 20_000, placeholder: "Write a note", "aria-label": "Note" });
      const add = (values) => change("POST", ["cases", kase.id, "notes"], values).then(() => (text.value = ""));
      noteForms.set(kase.id, form({ class: "row noting" }, add, text, primary("Add note", { id: "add-note" })));
    }
    return noteForms.get(kase.id);
  }

  function tools(kase) {
    current = kase;
    const me = session.caller.name;
    return html("div", { class: "row tools" },
      statusMark(kase),
      html("span", { class: "grow" }, kase.owner ? ["Owned by ", html("b", {}, kase.owner)] : html("small", {}, "No owner")),
      revealButton(kase.user),
      html("a", { class: "button", href: `api/v1/${path("cases", kase.id, "file")}` }, "Printable file"),
      mayWork() && [
        kase.owner !== me && button("Take", () => assign(kase, me), { id: "take" }),
        button("Assign…", () => assignDialog(kase), { id: "assign" }),
        kase.status === "closed" ? button("Reopen", () => reopen(kase), { id: "close" }) : button("Close…", () => closeDialog(kase), { id: "close", class: "primary" }),
      ]);
  }

  const dayOf = (alert) => ({ day: alert.start.slice(0, 10) });

  function answer(alert, kase) {
    const give = (label, verdict) => button(label,
      () => change("PUT", ["alerts", alert.id, "verdict"], { verdict: alert.verdict === verdict ? null : verdict, revision: kase.revision }),
      { id: `verdict-${verdict}`, "aria-pressed": alert.verdict === verdict, title: alert.verdict === verdict && "Press again to take it back" });
    return html("p", { class: "row answer" },
      mayWork() && alert.standing !== "withdrawn" && [html("small", {}, "This alert was"), give("Worth it", true), give("Benign", false)],
      html("a", { class: "last", href: address(["people", kase.user], dayOf(alert)) }, "All events of this day →"));
  }

  return {
    tools,
    answer,
    eventText,
    marks: caseMarks,
    title: (kase) => personLink(kase.user, kase.name),
    moreEvents: (text, kase, alert) => personLink(kase.user, text, dayOf(alert)),
    reasonTools: (reason, kase) => mayWork() && reason.patterns.length > 0 &&
      button("Suppress…", () => ruleDialog({ user: kase.user, team: kase.team, features: reason.patterns }), { class: "quiet last" }),
    below: (kase) => section("Notes and decisions",
      kase.history.length ? historyList(kase.history) : !mayWork() && aside("None yet."), mayWork() && noteForm(kase)),
    get halfLifeDays() {
      return session.status.risk_half_life_days;
    },
  };
}
