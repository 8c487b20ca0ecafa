// The list of cases beside the chosen one. On a narrow screen, one or the other.
//
// A source has: `base`, the first parts of its addresses; `filters(query)`, the controls; `list(query, limit)`;
// `find(id)`, the case that has this id or an alert with it; `whenEmpty(query)`; and `extras` for `caseParts`.

import { address, amendAddress } from "./address.js";
import { caseParts } from "./case.js";
import { caseItem } from "./case_list.js";
import { button, fill, html, nothing } from "./elements.js";
import { number, plural } from "./wording.js";

const PAGE = 50;
const narrow = matchMedia("(max-width: 900px)");

export class Desk {
  #source;
  #query = null;
  #id = "";
  #limit = PAGE;
  #rows = [];
  #turns = { list: 0, case: 0 };
  #shown = null;
  #filters = html("form", { class: "filters", role: "search", submit: (event) => event.preventDefault(), input: () => this.#filtered() });
  #list = html("ol", { id: "cases" });
  #status = html("span", { id: "shown", role: "status" });
  #detail = html("article", { id: "detail", class: "card", tabindex: -1, "aria-label": "The chosen case" });

  constructor(source) {
    this.#source = source;
    const keys = html("span", { class: "keys" }, ["/", "↑ ↓", "← →"].map((each, at) => [html("kbd", {}, each), ` ${["search", "cases", "days"][at]} `]));
    const queue = html("section", { class: "card queue", "aria-label": "Cases" },
      this.#filters, this.#list, html("p", { class: "foot" }, this.#status, keys));
    this.element = html("div", { class: "desk" }, queue, this.#detail);
    document.addEventListener("keydown", (event) => this.element.isConnected && this.#press(event));
  }

  async show(id = "", query = {}, stale = false) {
    const [left, changed] = [this.#id, stale || JSON.stringify(query) !== JSON.stringify(this.#query)];
    [this.#id, this.#query] = [id, query];
    if (changed) {
      this.#limit = PAGE;
      this.#drawFilters();
      await this.#drawList();
    }
    const before = this.#shown?.kase;
    await this.#drawCase();
    if (id && this.#shown?.kase.id !== before?.id) scrollTo(0, 0);
    if (narrow.matches && id && !left) {
      scrollTo(0, 0);
      this.#detail.focus({ preventScroll: true });
    }
    if (narrow.matches && left && !id) this.#link(before?.id)?.focus();
  }

  // Draws what has changed, and keeps the same case open even if it has left the list.
  async refresh() {
    if (!this.#filters.contains(document.activeElement)) this.#drawFilters();
    await this.#drawList();
    await this.#drawCase(this.#shown?.alert.id);
  }

  #address = (id) => address([...this.#source.base, id], this.#query);
  #link = (id) => [...this.#list.querySelectorAll(".case")].find((link) => link.dataset.case === id);

  #drawFilters() {
    const search = { type: "search", name: "q", value: this.#query.q, maxlength: 200, placeholder: "Search people, reasons, dates, ids", "aria-label": "Search" };
    fill(this.#filters, html("input", search), this.#source.filters(this.#query));
  }

  async #filtered() {
    this.#query = Object.fromEntries([...new FormData(this.#filters)].filter(([, value]) => value));
    [this.#id, this.#limit] = ["", PAGE];
    amendAddress(this.#address(""));
    if (await this.#drawList()) await this.#drawCase();
    this.#list.scrollTop = 0;
  }

  async #drawList() {
    const turn = ++this.#turns.list;
    const found = await this.#source.list(this.#query, this.#limit);
    if (turn !== this.#turns.list) return false;
    const focused = document.activeElement.dataset.case;
    const options = { ranked: this.#query.day?.length === 10, marks: this.#source.extras.marks };
    this.#rows = found.items;
    fill(this.#list,
      found.loose && html("li", { class: "remark" }, "Nothing has that exact phrase. These have all its words."),
      found.items.map((row) => caseItem(row, this.#address(row.alert_id), options)),
      found.items.length < found.total && html("li", { class: "remark" }, button("Show more", () => this.#more())),
      !found.total && html("li", { class: "remark" }, "No case matches."),
      found.below);
    this.#status.textContent = `${found.items.length < found.total ? `${number(found.items.length)} of ` : ""}${plural(found.total, "case")}`;
    this.#mark();
    if (focused) this.#link(focused)?.focus({ preventScroll: true });
    return true;
  }

  async #more() {
    const next = this.#rows.length;
    this.#limit += PAGE;
    await this.#drawList();
    this.#link(this.#rows[next]?.id)?.focus();
  }

  async #drawCase(staying) {
    const turn = ++this.#turns.case;
    const id = this.#id || staying || (narrow.matches ? "" : this.#rows[0]?.alert_id);
    const kase = id && (await this.#source.find(id));
    if (turn !== this.#turns.case) return;
    const alert = kase && (kase.alerts.find((each) => each.id === id) ?? kase.alerts.find((each) => each.id === kase.alert_id));
    const drawn = JSON.stringify([id, kase, this.#query, this.#rows.length > 0]);
    this.element.classList.toggle("opened", Boolean(this.#id));
    if (drawn !== this.#shown?.drawn) {
      const focused = this.#detail.contains(document.activeElement) && document.activeElement;
      const missing = () => (id ? nothing("No such case", `Nothing here has the id ${id}.`) : this.#source.whenEmpty(this.#query));
      fill(this.#detail,
        html("a", { class: "back", href: this.#address("") }, "← All cases"),
        kase ? caseParts(kase, alert, (each) => this.#address(each.id), this.#source.extras) : missing());
      if (focused) (document.getElementById(focused.id) ?? this.#detail).focus({ preventScroll: true });
    }
    this.#shown = kase ? { kase, alert, drawn } : null;
    this.#mark();
  }

  // One row is in the order of tabbing; the arrows reach the others.
  #mark() {
    const links = [...this.#list.querySelectorAll(".case")];
    const current = this.#link(this.#shown?.kase.id);
    for (const link of links) {
      link.setAttribute("aria-current", link === current);
      link.tabIndex = link === (current ?? links[0]) ? 0 : -1;
    }
  }

  async #step(by) {
    const from = document.activeElement.dataset.case ?? this.#shown?.kase.id;
    const at = this.#rows.findIndex((row) => row.id === from);
    const row = this.#rows[Math.max(0, Math.min(this.#rows.length - 1, at < 0 ? 0 : at + by))];
    if (!row) return;
    this.#link(row.id).focus();
    if (narrow.matches && !this.#id) return;
    amendAddress(this.#address(row.alert_id));
    await this.show(row.alert_id, this.#query);
  }

  async #turn(by) {
    const next = this.#shown?.kase.alerts[this.#shown.kase.alerts.indexOf(this.#shown.alert) + by];
    if (!next) return;
    amendAddress(this.#address(next.id));
    await this.show(next.id, this.#query);
    this.#detail.querySelector(".unfolded h3")?.scrollIntoView({ block: "nearest" });
  }

  #press(event) {
    const { target } = event;
    if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
    const toList = () => this.#step(0);
    const moves = { ArrowDown: () => this.#step(1), ArrowUp: () => this.#step(-1) };
    let keys = {
      "/": () => this.#filters.elements.q.focus(),
      j: moves.ArrowDown,
      k: moves.ArrowUp,
      ArrowLeft: () => this.#turn(-1),
      ArrowRight: () => this.#turn(1),
      // With the case in focus, the arrows scroll it.
      ...(target === document.body || this.#list.contains(target) ? moves : {}),
    };
    if (target.matches("input, select, textarea")) keys = target.name === "q" ? { ArrowDown: toList, Enter: toList } : {};
    if (!Object.hasOwn(keys, event.key)) return;
    event.preventDefault();
    keys[event.key]();
  }
}
