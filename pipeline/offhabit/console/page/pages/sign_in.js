// Signing in.

import { send, session } from "../common/api.js";
import { field, form, primary } from "../common/forms.js";
import { toast } from "../common/toast.js";
import { currentAddress } from "../parts/address.js";
import { html } from "../parts/elements.js";

const REFUSALS = new Map([
  ["role", "Your account has no role in this console. Ask whoever runs it."],
  ["provider", "Signing in through the provider failed. The console's log says why."],
]);

// The link that the console prints has the token after the "#", which is sent to no server. True if it was one.
export async function signInWithLink() {
  const { parts, query } = currentAddress();
  if (parts[0] === "sign-in" && query.token) {
    history.replaceState(null, "", "#cases");
    await send("POST", "session", { token: query.token, name: localStorage.getItem("offhabit-name") ?? "" })
      .catch((error) => toast(error.message, { failed: true }));
    return true;
  }
  // The provider sends everyone back to the front page.
  const wanted = sessionStorage.getItem("offhabit-wanted");
  sessionStorage.removeItem("offhabit-wanted");
  if (wanted && !parts.length) history.replaceState(null, "", wanted);
  return false;
}

export function signInPage(query, done) {
  const here = () => (currentAddress().parts[0] === "sign-in" ? "#cases" : location.hash);
  const withToken = async (values) => {
    await send("POST", "session", values);
    localStorage.setItem("offhabit-name", values.name);
    history.replaceState(null, "", here());
    await done();
  };
  return html("div", { class: "card panel stack sign-in" },
    html("h2", { class: "title" }, "Sign in"),
    REFUSALS.has(query.refused) && html("p", { class: "notice" }, REFUSALS.get(query.refused)),
    session.ways.oidc && html("a", { class: "button primary", href: "auth/login", click: () => sessionStorage.setItem("offhabit-wanted", here()) }, "Sign in with your organisation"),
    session.ways.token && form({ class: "stack" }, withToken,
      field("Your name", html("input", { name: "name", value: localStorage.getItem("offhabit-name"), required: true, maxlength: 100, autocomplete: "username" }), "For the cases that you take and the notes that you write."),
      field("Token", html("input", { name: "token", type: "password", required: true, autocomplete: "current-password" }), "OFFHABIT_CONSOLE_TOKEN, or the one that the console printed as it started."),
      primary("Sign in with the token")));
}
