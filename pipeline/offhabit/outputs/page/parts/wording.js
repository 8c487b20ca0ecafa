// Numbers and times as text.

export const DAY = 86_400_000;

export const number = (value) => value.toLocaleString("en", { maximumFractionDigits: Math.abs(value) < 10 ? 1 : 0 });
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const percent = (share) => `${Math.round(100 * share)}%`;
// Never "100%": the ensemble is not certain.
export const chance = (probability) => percent(Math.min(probability, 0.99));

export function amount(value, unit) {
  if (unit !== "bytes") return number(value);
  const power = Math.max(0, Math.min(4, Math.floor(Math.log10(value || 1) / 3)));
  return value ? `${number(value / 1000 ** power)} ${["bytes", "kB", "MB", "GB", "TB"][power]}` : "0";
}

// The organisation's wall clock, as milliseconds that read the same in UTC wherever the page is opened.
export const wallClock = (iso) => Date.parse(iso.length > 10 ? `${iso.slice(0, 19)}Z` : iso);
export const isoDay = (time) => new Date(time).toISOString().slice(0, 10);
export const shortDay = (time) => new Date(time).toUTCString().slice(5, 11).replace(/^0/, "");
export const weekday = (time) => new Date(time).toUTCString().slice(0, 3);
export const longDay = (iso) => `${shortDay(wallClock(iso))} ${iso.slice(0, 4)}`;
export const moment = (iso) => `${longDay(iso)}, ${iso.slice(11, 16)}`;

export function duration(seconds) {
  if (seconds < 3600) return `${Math.max(1, Math.round(seconds / 60))} min`;
  return seconds < 2 * 86_400 ? `${Math.round(seconds / 3600)} h` : plural(Math.round(seconds / 86_400), "day");
}
