// Events in each hour of someone's last active days, under their usual.

import { WIDTH, canvas, figure, key, tip } from "./charts.js";
import { svg } from "./elements.js";
import { plural, shortDay, weekday } from "./wording.js";

const DAYS_DRAWN = 14;
const ROW = 14;

const farAboveUsual = (events, usual) => usual < 0.05 || events >= 4 * usual + 6;

// `hoursByDay` has 24 counts under each ISO day. The chart ends at `last`, and `today` is framed.
export function hoursChart(hoursByDay, usual, today, last = today) {
  const days = Object.keys(hoursByDay).filter((day) => day <= last).sort().slice(-DAYS_DRAWN);
  const [left, top] = [70, 20];
  const width = (WIDTH - left) / 24;
  const most = Math.max(1, ...usual, ...days.flatMap((day) => hoursByDay[day]));

  const row = (label, y, hours, kindOf, labelClass = "") => [
    svg("text", { class: labelClass, x: left - 8, y: y + ROW / 2 + 2.5, "text-anchor": "end" }, label),
    hours.map((events, hour) => {
      const shape = { x: left + hour * width, y, width: width - 2, height: ROW - 2, rx: 2.5 };
      const kind = events >= 0.05 ? kindOf(events, hour) : "idle";
      const faintest = { idle: 1, odd: 0.6, calm: 0.2, usual: 0.1 }[kind];
      const opacity = faintest + ((1 - faintest) * Math.log1p(events)) / Math.log1p(most);
      return svg("rect", { ...shape, class: kind, opacity }, tip(`${label}, ${hour}:00: ${plural(events, "event")}`));
    }),
  ];
  const kindOf = (events, hour) => (farAboveUsual(events, usual[hour]) ? "odd" : "calm");
  const bottom = top + days.length * ROW;
  const chart = canvas(`Events in each hour of ${plural(days.length, "active day")}, under the usual`, bottom + 18,
    row("Usual", 0, usual, () => "usual"),
    days.map((day, at) => row(`${weekday(day)} ${shortDay(day)}`, top + at * ROW, hoursByDay[day], kindOf, day === today ? "now" : "")),
    days.includes(today) &&
      svg("rect", { class: "frame", x: left - 1.5, y: top + days.indexOf(today) * ROW - 1.5, width: 24 * width + 1, height: ROW + 1, rx: 4 }),
    [0, 6, 12, 18].map((hour) => svg("text", { x: left + hour * width, y: bottom + 14 }, `${String(hour).padStart(2, "0")}:00`)));
  return figure(chart, key("Far above their usual for that hour", "odd"), key("Other activity"));
}
