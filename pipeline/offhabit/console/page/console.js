// The console: signing in, choosing the page from the address, and following changes.

import { ApiError, get, send, session } from "./common/api.js";
import { toast } from "./common/toast.js";
import { auditPage } from "./pages/audit.js";
import { lookUpPage } from "./pages/look_up.js";
import { overviewPage } from "./pages/overview.js";
import { peoplePage } from "./pages/people.js";
import { personPage } from "./pages/person.js";
import { queuePage, refreshQueue } from "./pages/queue.js";
import { signInPage, signInWithLink } from "./pages/sign_in.js";
import { tuningPage } from "./pages/tuning.js";
import { currentAddress } from "./parts/address.js";
import { badge, button, byId, fill, html, nothing } from "./parts/elements.js";
import { offerThemes } from "./parts/theme.js";
import { plural } from "./parts/wording.js";

const POLL_MILLISECONDS = 2000;
const PAGES = new Map([
  ["cases", { title: "Queue", draw: queuePage }],
  ["people", { title: "People", draw: (id, query) => (id ? personPage(id, query) : peoplePage(query)) }],
  ["look-up", { title: "Look up", draw: lookUpPage }],
  ["tuning", { title: "Tuning", draw: tuningPage }],
  ["overview", { title: "Overview", draw: overviewPage }],
  ["audit", { title: "Audit", draw: auditPage, role: "admin" }],
]);

let turn = 0;
let shownPlace = "";

function drawHeader(name) {
  const { caller, status } = session;
  const offered = [...PAGES].filter(([, page]) => caller && (!page.role || page.role === caller.role));
  fill(byId("pages"), offered.map(([each, { title }]) => html("a", { href: `#${each}`, "aria-current": each === name && "page" }, title)));
  const signOut = () => send("DELETE", "session").then(() => location.reload());
  fill(byId("caller"), caller && [
    status.live && badge("live", "good"),
    status.pseudonyms && badge("pseudonyms", "open"),
    html("span", { class: "who" }, caller.name, " ", html("small", {}, caller.role)),
    button("Sign out", signOut),
  ]);
}

async function draw() {
  const { parts: [name = "cases", id], query } = currentAddress();
  const [page, mine, main] = [PAGES.get(name), ++turn, byId("main")];
  let content;
  try {
    if (!session.caller) content = signInPage(query, start);
    else content = page ? await page.draw(id, query) : nothing("No such page", html("a", { href: "#cases" }, "Go to the queue"));
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    content = html("div", { class: "card" }, nothing(error.status === 404 ? "Not found" : "This page cannot be shown", error.message));
  }
  if (mine !== turn) return;
  document.title = `${(session.caller && page?.title) || "Sign in"} · offhabit`;
  const place = `${name}/${name === "cases" ? "" : id}`;
  const focused = document.activeElement.id;
  if (place !== shownPlace || !session.caller) drawHeader(name);
  if (main.firstChild !== content) fill(main, content);
  if (place !== shownPlace) scrollTo(0, 0);
  if (shownPlace && !main.contains(document.activeElement)) (byId(focused) ?? main).focus({ preventScroll: true });
  shownPlace = session.caller ? place : "";
}

function warn(text) {
  fill(byId("trouble"), text).hidden = !text;
}

async function poll() {
  if (!session.caller || document.hidden) return;
  const before = session.status.changes;
  try {
    session.status = await get("status");
  } catch (error) {
    return error.status === 401 ? start() : warn(error.message);
  }
  const { changes, trouble, unsent } = session.status;
  warn(trouble && `Out of step with the pipeline: ${trouble}.${unsent ? ` ${plural(unsent, "change")} saved here will be sent later.` : ""}`);
  if (changes !== before) await refreshQueue();
}

async function start() {
  session.ways = await get("sign-in");
  session.caller = session.ways.caller;
  if (session.caller) session.status = await get("status");
  await draw();
}

addEventListener("unhandledrejection", (event) => {
  if (!(event.reason instanceof ApiError)) return;
  event.preventDefault();
  toast(event.reason.message, { failed: true });
});
addEventListener("hashchange", async () => ((await signInWithLink()) ? start() : draw()));
addEventListener("redraw", draw);
offerThemes(byId("theme"));
setInterval(poll, POLL_MILLISECONDS);
await signInWithLink();
await start();
