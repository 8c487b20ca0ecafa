// The name behind a pseudonym.

import { button, fill, html } from "../parts/elements.js";
import { isAdmin, send, session } from "./api.js";
import { dialog, field } from "./forms.js";

function ask(user) {
  const element = dialog(`Reveal ${user}`, "Reveal", async ({ reason }) => {
    const person = await send("POST", "reveals", { user, reason });
    const done = button("Done", () => element.close());
    fill(element, html("div", { class: "stack" },
      html("h2", {}, person.name ?? person.user),
      html("p", {}, [person.user, person.email].filter(Boolean).join(" · ")),
      html("p", { class: "row end" }, done)));
    done.focus();
    return false;
  }, field("Why do you need the name?", html("textarea", { name: "reason", required: true, rows: 3 }), "This goes in the audit log under your name."));
}

export const revealButton = (user) => session.status.pseudonyms && isAdmin() && button("Reveal…", () => ask(user), { id: "reveal" });
