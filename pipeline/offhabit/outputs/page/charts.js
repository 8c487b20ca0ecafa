// Elements and the charts. Text only ever enters the page as text nodes.

const DAY = 86_400_000;
const WIDTH = 420;
const HEIGHT = 224;
const DAYS_DRAWN = 14;

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const tip = (text) => svg("title", {}, text);
const canvas = (label, ...marks) => svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label }, marks);

// Times are the organisation's wall clock, written as if it were UTC.
const isoDay = (time) => new Date(time).toISOString().slice(0, 10);
const shortDay = (time) => new Date(time).toUTCString().slice(5, 11).replace(/^0/, "");
const weekday = (time) => new Date(time).toUTCString().slice(0, 3);

// A bar for each day, or for each month of a long run. `pick` is given the bar's date as it can be searched for.
function timeline(alerts, pick) {
  const [first, last] = [Math.min, Math.max].map((end) => alerts.reduce((time, alert) => end(time, alert.start), alerts[0].start));
  const monthly = last - first > 100 * DAY;
  const dateOf = (time) => isoDay(time).slice(0, monthly ? 7 : 10);
  const counts = new Map();
  for (let time = first - (first % DAY); time <= last; time += DAY) counts.set(dateOf(time), 0);
  for (const alert of alerts) counts.set(dateOf(alert.start), counts.get(dateOf(alert.start)) + 1);
  if (counts.size < 3) return [];
  const most = Math.max(3, ...counts.values());
  const name = (time) => (monthly ? new Date(time).toUTCString().slice(8, 16) : shortDay(time));
  const bars = [...counts].map(([date, count]) => html("span",
    { title: `${date}: ${plural(count, "alert")}`, ...(count ? { class: "busy", click: () => pick(date) } : {}) },
    html("i", { style: `height: ${(100 * count) / most}%` })));
  const label = `Alerts by ${monthly ? "month" : "day"}`;
  return [
    html("div", { class: "bars", role: "img", "aria-label": label }, bars),
    html("p", {}, [name(first), label, name(last)].map((text) => html("small", {}, text))),
  ];
}

function riskChart(kase, chosen, halfLife, choose) {
  const { alerts, scores } = kase;
  const length = chosen.end - chosen.start;
  const first = Math.min(alerts[0].start - 3 * length, scores[0]?.[0] ?? Infinity) - length;
  const last = alerts.at(-1).start + 3 * length;
  const [left, riskFloor, scoreTop, scoreFloor] = [36, 128, 150, 204];
  const x = (time) => left + ((WIDTH - left) * (time - first)) / (last - first);
  const y = (risk) => riskFloor - ((riskFloor - 8) * risk) / 100;

  const points = [[first, 0], [alerts[0].start - length / 2, 0]];
  alerts.forEach((alert, index) => {
    const until = index + 1 < alerts.length ? Math.max(alert.start, alerts[index + 1].start - length / 2) : last;
    for (let step = 0; step <= 8; step++) {
      const elapsed = ((until - alert.start) * step) / 8;
      points.push([alert.start + elapsed, alert.risk * 0.5 ** (elapsed / halfLife)]);
    }
  });
  const curve = `M${points.map(([time, risk]) => `${x(time).toFixed(1)},${y(risk).toFixed(1)}`).join("L")}`;

  const values = scores.map(([, score]) => score);
  const [low, high] = [Math.min(0, ...values), Math.max(...values)];
  const width = Math.max(1, 0.72 * (x(first + length) - left));
  const alerted = new Set(alerts.map((alert) => alert.start));
  const bars = scores.map(([time, score]) => {
    const height = Math.max(1.5, ((scoreFloor - scoreTop) * (score - low)) / (high - low || 1));
    const shape = { x: x(time) - width / 2, y: scoreFloor - height, width, height, rx: Math.min(2, width / 3) };
    return svg("rect", { ...shape, class: alerted.has(time) ? "odd" : "calm" }, tip(`${shortDay(time)}: score ${score}`));
  });

  const stride = Math.ceil((last - first) / DAY / 6) * DAY;
  const ticks = [];
  for (let time = Math.floor(alerts.at(-1).start / DAY) * DAY; time > first; time -= stride) ticks.push(time);
  return canvas(
    `Risk rises to ${Math.round(kase.risk)} over ${plural(alerts.length, "alert")}, ${kase.period}`,
    [0, 50, 100].map((risk) => [
      svg("line", { class: "rule", x1: left, x2: WIDTH, y1: y(risk), y2: y(risk) }),
      svg("text", { x: left - 7, y: y(risk) + 3.5, "text-anchor": "end" }, risk),
    ]),
    svg("path", { class: "area", d: `${curve}V${riskFloor}Z` }),
    svg("path", { class: "curve", d: curve }),
    alerts.map((alert, index) => {
      const now = alert === chosen;
      const dot = { class: now ? "dot now" : "dot", cx: x(alert.start), cy: y(alert.risk), r: now ? 5 : 3 };
      return svg("circle", { ...dot, click: () => choose(index) }, tip(`${alert.when}: risk ${alert.risk}`));
    }),
    svg("text", { x: left - 7, y: scoreFloor, "text-anchor": "end" }, "score"),
    svg("line", { class: "rule", x1: left, x2: WIDTH, y1: scoreFloor, y2: scoreFloor }),
    bars,
    ticks.map((time) => svg("text", { x: x(time), y: HEIGHT - 4, "text-anchor": "middle" }, shortDay(time))),
  );
}

const farAboveUsual = (events, usual) => usual < 0.05 || events >= 4 * usual + 6;

function activityChart(kase, alert) {
  const today = isoDay(alert.start);
  const days = Object.keys(kase.hours).filter((day) => day <= today).sort().slice(-DAYS_DRAWN);
  const [left, top, floor] = [70, 20, 206];
  const [width, height] = [(WIDTH - left) / 24, Math.min(22, (floor - top) / days.length)];
  const most = Math.max(1, ...alert.usual, ...days.flatMap((day) => kase.hours[day]));

  const row = (label, y, rowHeight, hours, kindOf, labelClass = "") => [
    svg("text", { class: labelClass, x: left - 8, y: y + rowHeight / 2 + 2.5, "text-anchor": "end" }, label),
    hours.map((events, hour) => {
      const shape = { x: left + hour * width, y, width: width - 2, height: rowHeight - 2, rx: 2.5 };
      const kind = events >= 0.05 ? kindOf(events, hour) : "idle";
      const faintest = { idle: 1, odd: 0.6, calm: 0.2, usual: 0.1 }[kind];
      const opacity = faintest + ((1 - faintest) * Math.log1p(events)) / Math.log1p(most);
      return svg("rect", { ...shape, class: kind, opacity }, tip(`${label}, ${hour}:00: ${plural(events, "event")}`));
    }),
  ];
  const bottom = top + days.length * height;
  return canvas(
    `Events in each hour of the ${days.length} active days up to ${alert.when}, under the usual`,
    row("Usual", 0, 13, alert.usual, () => "usual"),
    days.map((day, index) => {
      const kindOf = (events, hour) => (farAboveUsual(events, alert.usual[hour]) ? "odd" : "calm");
      const label = `${weekday(day)} ${shortDay(day)}`;
      return row(label, top + index * height, height, kase.hours[day], kindOf, day === today ? "now" : "");
    }),
    days.at(-1) === today &&
      svg("rect", { class: "frame", x: left - 1.5, y: bottom - height - 1.5, width: 24 * width + 1, height: height + 1, rx: 4 }),
    [0, 6, 12, 18].map((hour) => svg("text", { x: left + hour * width, y: bottom + 14 }, `${String(hour).padStart(2, "0")}:00`)),
  );
}
