// A bar for each day, or for each month of a long run.

import { html } from "./elements.js";
import { DAY, isoDay, plural, shortDay } from "./wording.js";

// `days` has each alert's ISO day, in order. `pick` is given a bar's day or month.
export function timeline(days, pick) {
  const [first, last] = [days[0], days.at(-1)].map(Date.parse);
  const monthly = last - first > 100 * DAY;
  const cut = (day) => day.slice(0, monthly ? 7 : 10);
  const counts = new Map();
  for (let time = first; time <= last; time += DAY) counts.set(cut(isoDay(time)), 0);
  for (const day of days) counts.set(cut(day), counts.get(cut(day)) + 1);
  if (counts.size < 3) return [];
  const most = Math.max(3, ...counts.values());
  const name = (time) => (monthly ? new Date(time).toUTCString().slice(8, 16) : shortDay(time));
  const bars = [...counts].map(([date, count]) => html("span",
    { title: `${date}: ${plural(count, "alert")}`, ...(count ? { class: "busy", click: () => pick(date) } : {}) },
    html("i", { style: { height: `${(100 * count) / most}%` } })));
  const label = `Alerts by ${monthly ? "month" : "day"}`;
  return [
    html("div", { class: "bars", role: "img", "aria-label": label }, bars),
    html("p", {}, [name(first), label, name(last)].map((text) => html("small", {}, text))),
  ];
}
