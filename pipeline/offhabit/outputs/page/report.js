
// The list of cases and the chosen one's details. Follows charts.js in one script.

const LOOKS_AT = {
  habit: "their own past",
  smartsifter: "the crowd",
  hmad: "runs of days",
  occrf: "runs of days",
  lstm: "a forecast",
};

const byId = (id) => document.getElementById(id);

async function unpack(packed) {
  const letters = atob(packed);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < letters.length; at++) bytes[at] = letters.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

const section = (title, ...content) => html("section", {}, html("h3", {}, title), content);
const key = (label, kind = "") => html("span", { class: `key ${kind}` }, label);
const figure = (chart, ...keys) => html("figure", {}, chart, html("figcaption", {}, keys));

// The searchable text is put together at the first search, so that a large page opens sooner.
function mentions(kase, alert, word) {
  alert.words ??= [
    kase.id, kase.user, kase.name, kase.who, kase.department, kase.watched ? "watch list" : "",
    alert.id, alert.when, isoDay(alert.start),
    alert.reasons.map((each) => [each.text, each.feature, each.technique?.[0], each.events.map((event) => event[1])]),
  ].flat(Infinity).join(" ").toLowerCase();
  return alert.words.includes(word);
}

function reasonItem({ text, feature, technique, events }, folder) {
  const cut = text.search(/; usually |(?<=\.) (?:Also high on|Mild on its own)|$/);
  const row = ([time, what, where]) => html("tr", {},
    html("td", {}, time),
    html("td", {}, what, " ", html("span", { class: "place", title: where }, where.startsWith(folder) ? where.slice(folder.length) : where)));
  return html("li", {},
    html("p", { class: "said" }, html("b", {}, text.slice(0, cut)), html("span", {}, text.slice(cut))),
    events.length > 0 && html("table", { "aria-label": "Evidence" }, events.map(row)),
    html("p", { class: "tags" },
      technique && html("a", { href: technique[1], target: "_blank", rel: "noopener" }, technique[0]),
      html("code", { title: "The feature's name, for a suppression rule" }, feature)));
}

// An event that is behind several reasons is listed once, unless a reason would be left with none.
function reasonList(reasons, folder) {
  const listed = new Set();
  return html("ol", { class: "reasons" }, reasons.map((reason) => {
    const fresh = reason.events.filter((event) => !listed.has(String(event)));
    for (const event of fresh) listed.add(String(event));
    return reasonItem({ ...reason, events: fresh.length ? fresh : reason.events.slice(0, 1) }, folder);
  }));
}

function votesTable(alert) {
  const heads = [html("th", {}, "Detector"), html("th", { colspan: 2 }, "Vote"), html("th", { class: "figure" }, "Score")];
  const rows = alert.votes.map(([name, vote, score]) => html("tr", {},
    html("th", { scope: "row" }, name, Object.hasOwn(LOOKS_AT, name) && html("small", {}, ` ${LOOKS_AT[name]}`)),
    html("td", { class: "wide" }, html("span", { class: "bar" }, html("i", { style: `width: ${100 * vote}%` }))),
    html("td", { class: "figure" }, `${Math.round(100 * vote)}%`),
    html("td", { class: "figure" }, score)));
  return html("table", { id: "votes" }, html("thead", {}, html("tr", {}, heads)), html("tbody", {}, rows));
}

function answer(alert, verdict, label) {
  const command = html("code", {}, `offhabit feedback ${alert.id} ${verdict}`);
  const copy = async ({ target }) => {
    getSelection().selectAllChildren(command);
    const copied = await navigator.clipboard?.writeText(command.textContent).then(() => true, () => false);
    target.textContent = copied ? "Copied" : "Selected";
  };
  return html("p", { class: "answer" }, command, html("button", { type: "button", click: copy }, `Copy: ${label}`));
}

function details(kase, index, { halfLife, folder }, choose) {
  const alert = kase.alerts[index];
  const dayButton = (each, at) => html("button",
    { type: "button", "aria-pressed": at === index, tabindex: at === index ? 0 : -1, click: () => choose(at) },
    each.end - each.start < DAY / 1.1 ? `${shortDay(each.start)} ${new Date(each.start).toISOString().slice(11, 16)}` : shortDay(each.start));
  return [
    html("header", { class: "person" },
      html("span", { class: `risk ${kase.level}`, title: "Highest risk" }, Math.round(kase.risk)),
      html("div", {},
        html("h2", {}, kase.name, kase.name !== kase.user && html("small", {}, kase.user)),
        html("p", {}, [kase.who || "Nothing known from a directory", kase.watched && "on the watch list"].filter(Boolean).join(" · "))),
      html("code", {}, kase.id)),
    kase.alerts.length > 1 && html("nav", { class: "days", "aria-label": "The case's alerts" }, kase.alerts.map(dayButton)),
    html("div", { class: "column" },
      section(`${alert.when} · rank ${alert.rank} · probability ${alert.chance}`,
        reasonList(alert.reasons, folder),
        alert.next && html("p", { class: "next" }, html("b", {}, "Check next"), " ", alert.next)),
      section("Your verdict", answer(alert, true, "worth it"), answer(alert, false, "benign"),
        html("p", { class: "aside" }, "Either teaches the ensemble. Benign also quiets this pattern for this person. After a scan, add its ", html("code", { class: "flag" }, "--state"), "."))),
    html("div", { class: "column charts" },
      alert.usual.length > 0 && section("Activity by day and hour",
        figure(activityChart(kase, alert), key("Far above their usual for that hour", "odd"), key("Other activity"))),
      section("Risk over time",
        figure(riskChart(kase, alert, halfLife, choose), key("Risk, and scores that alerted", "odd"), key("Other scores"))),
      section("The detectors' votes", votesTable(alert))),
  ].filter(Boolean);
}

function runDesk(report) {
  const { cases } = report;
  const list = byId("cases");
  let shown = cases;
  let current = null;
  let day = 0;
  const searched = () => byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);

  function show(kase, index) {
    current?.button.removeAttribute("aria-current");
    current?.button.setAttribute("tabindex", -1);
    const amongDays = document.activeElement.closest(".days");
    [current, day] = [kase, index];
    if (!kase) return byId("detail").replaceChildren(html("p", { class: "empty" }, "No case matches."));
    kase.button.setAttribute("aria-current", true);
    kase.button.setAttribute("tabindex", 0);
    byId("detail").replaceChildren(...details(kase, index, report, (at) => show(kase, at)));
    // A preview inside another page may not change its address.
    if (top === self) history.replaceState(null, "", `#${kase.alerts[index].id}`);
    if (amongDays) document.querySelector('.days [aria-pressed="true"]')?.focus();
  }

  function filter() {
    const words = searched();
    const [levels, technique] = [byId("level").value, byId("technique").value];
    shown = cases.filter((kase) =>
      (!levels || levels.includes(kase.level)) &&
      (!technique || kase.techniques.includes(technique)) &&
      words.every((word) => kase.alerts.some((alert) => mentions(kase, alert, word))));
    if (byId("order").value === "latest") shown.sort((one, other) => other.alerts.at(-1).start - one.alerts.at(-1).start);
    const unchanged = shown.length === list.children.length && shown.every((kase, at) => kase.item === list.children[at]);
    if (!unchanged) list.replaceChildren(...shown.map((kase) => kase.item));
    list.scrollTop = 0;
    byId("shown").textContent = `${shown.length} of ${cases.length} shown`;
    show(shown[0], shown[0] && dayOf(shown[0]));
  }

  // The day that tells most, unless only others match the search.
  function dayOf(kase) {
    const matches = (alert) => searched().every((word) => mentions(kase, alert, word));
    return matches(kase.alerts[kase.telling]) ? kase.telling : Math.max(0, kase.alerts.findIndex(matches));
  }

  function follow(link) {
    for (const kase of cases) {
      const index = kase.alerts.findIndex((alert) => link === `#${alert.id}`);
      if (index < 0 && link !== `#${kase.id}`) continue;
      show(kase, index < 0 ? kase.telling : index);
      list.scrollTop = kase.item.offsetTop - list.offsetTop - list.clientHeight / 3;
    }
  }

  function step(by) {
    const next = shown[Math.max(0, Math.min(shown.length - 1, shown.indexOf(current) + by))];
    if (next && next !== current) show(next, dayOf(next));
    next?.button.focus();
  }

  cases.forEach((kase, index) => {
    kase.item = list.children[index];
    kase.button = kase.item.firstElementChild;
    kase.button.addEventListener("click", () => {
      show(kase, dayOf(kase));
      if (matchMedia("(max-width: 900px)").matches) byId("detail").scrollIntoView();
    });
  });
  byId("timeline").append(...timeline(cases.flatMap((kase) => kase.alerts), (date) => {
    byId("search").value = byId("search").value === date ? "" : date;
    filter();
  }));
  document.querySelector(".filters").addEventListener("input", filter);

  const turn = (by) => current?.alerts[day + by] && show(current, day + by);
  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select")) return;
    const moves = { ArrowDown: () => step(1), ArrowUp: () => step(-1), Home: () => step(-Infinity), End: () => step(Infinity) };
    const keys = event.target.matches("input") ? { ArrowDown: () => step(0), Enter: () => step(0) } : {
      "/": () => byId("search").focus(),
      j: () => step(1),
      k: () => step(-1),
      ArrowLeft: () => turn(-1),
      ArrowRight: () => turn(1),
      // With the details or the tables below in focus, these keys scroll the page.
      ...(event.target === document.body || list.contains(event.target) ? moves : {}),
    };
    if (!Object.hasOwn(keys, event.key)) return;
    event.preventDefault();
    keys[event.key]();
  });
  const link = location.hash;
  filter();
  follow(link);
  addEventListener("hashchange", () => follow(location.hash));
}

byId("theme").addEventListener("click", () => {
  const now = document.documentElement.dataset.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
  document.documentElement.dataset.theme = now === "dark" ? "light" : "dark";
});
if (byId("cases")) runDesk(await unpack(byId("details").textContent));
