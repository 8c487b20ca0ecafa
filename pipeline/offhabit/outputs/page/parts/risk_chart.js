// A case's risk over time, above the person's scores.

import { WIDTH, canvas, figure, key, tip } from "./charts.js";
import { svg } from "./elements.js";
import { DAY, plural, shortDay, wallClock } from "./wording.js";

export function riskChart(kase, chosen, halfLifeDays) {
  const alerts = kase.alerts.map((alert) => ({ ...alert, time: wallClock(alert.start) }));
  const scores = Object.entries(kase.scores).map(([start, score]) => [wallClock(start), score]);
  const length = wallClock(chosen.end) - wallClock(chosen.start);
  const first = Math.min(alerts[0].time - 3 * length, scores[0]?.[0] ?? Infinity) - length;
  const last = alerts.at(-1).time + 3 * length;
  const [left, riskFloor, scoreTop, scoreFloor, height] = [36, 100, 118, 164, 184];
  const x = (time) => left + ((WIDTH - left) * (time - first)) / (last - first);
  const y = (risk) => riskFloor - ((riskFloor - 8) * risk) / 100;

  const points = [[first, 0], [alerts[0].time - length / 2, 0]];
  alerts.forEach((alert, index) => {
    const until = index + 1 < alerts.length ? Math.max(alert.time, alerts[index + 1].time - length / 2) : last;
    for (let step = 0; step <= 8; step++) {
      const elapsed = ((until - alert.time) * step) / 8;
      points.push([alert.time + elapsed, alert.risk * 0.5 ** (elapsed / DAY / halfLifeDays)]);
    }
  });
  const curve = `M${points.map(([time, risk]) => `${x(time).toFixed(1)},${y(risk).toFixed(1)}`).join("L")}`;

  const values = scores.map(([, score]) => score);
  const [low, high] = [Math.min(0, ...values), Math.max(...values)];
  const width = Math.max(1, 0.72 * (x(first + length) - left));
  const alerted = new Set(alerts.map((alert) => alert.time));
  const bars = scores.map(([time, score]) => {
    const tall = Math.max(1.5, ((scoreFloor - scoreTop) * (score - low)) / (high - low || 1));
    const shape = { x: x(time) - width / 2, y: scoreFloor - tall, width, height: tall, rx: Math.min(2, width / 3) };
    return svg("rect", { ...shape, class: alerted.has(time) ? "odd" : "calm" }, tip(`${shortDay(time)}: score ${score}`));
  });

  const stride = Math.ceil((last - first) / DAY / 6) * DAY;
  const ticks = [];
  for (let time = Math.floor(alerts.at(-1).time / DAY) * DAY; time > first; time -= stride) ticks.push(time);
  const chart = canvas(`Risk rises to ${kase.risk} over ${plural(alerts.length, "alert")}, ${kase.period}`, height,
    [0, 50, 100].map((risk) => [
      svg("line", { class: "rule", x1: left, x2: WIDTH, y1: y(risk), y2: y(risk) }),
      svg("text", { x: left - 7, y: y(risk) + 3.5, "text-anchor": "end" }, risk),
    ]),
    svg("path", { class: "area", d: `${curve}V${riskFloor}Z` }),
    svg("path", { class: "curve", d: curve }),
    alerts.map((alert) => {
      const now = alert.id === chosen.id;
      const dot = { class: now ? "dot now" : "dot", cx: x(alert.time), cy: y(alert.risk), r: now ? 5 : 3 };
      return svg("circle", dot, tip(`${alert.when}: risk ${alert.risk}`));
    }),
    svg("text", { x: left - 7, y: scoreFloor, "text-anchor": "end" }, "score"),
    svg("line", { class: "rule", x1: left, x2: WIDTH, y1: scoreFloor, y2: scoreFloor }),
    bars,
    ticks.map((time) => svg("text", { x: x(time), y: height - 4, "text-anchor": "middle" }, shortDay(time))));
  return figure(chart, key("Risk, and scores that alerted", "odd"), key("Other scores"));
}
