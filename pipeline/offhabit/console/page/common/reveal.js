// The name behind a pseudonym.

import { button, fill, html } from "../parts/elements.js";
import { isAdmin, send, session } from "./api.js";
import { dialog, field } from "./forms.js";

function ask(user) {
  const element = dialog("Reveal a name", "Reveal", async (values) => {
    const person = await send("POST", "reveals", values);
    const done = button("Done", () => element.close());
    fill(element, html("div", { class: "stack" },
      html("h2", {}, person.name ?? person.user),
      html("p", {}, [person.user, person.email].filter(Boolean).join(" · ")),
      html("p", { class: "row end" }, done)));
    done.focus();
    return false;
  },
  field("Pseudonym", html("input", { name: "user", value: user, required: true }), "Or another on this page, such as an outsider's in an address."),
  field("Why do you need the name?", html("textarea", { name: "reason", required: true, rows: 3, autofocus: true }), "This goes in the audit log under your name."));
}

export const revealButton = (user) => session.status.pseudonyms && isAdmin() && button("Reveal…", () => ask(user), { id: "reveal" });
