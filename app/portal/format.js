// Numbers and times as they are shown. Times stay in the zone that the monitor gave them in.

const formats = new Map();

export function fixed(value, decimals = 0, fewest = decimals) {
  const key = `${fewest} ${decimals}`;
  if (!formats.has(key)) {
    const digits = { minimumFractionDigits: fewest, maximumFractionDigits: decimals };
    formats.set(key, new Intl.NumberFormat("en-GB", { ...digits, signDisplay: "negative" }));
  }
  return formats.get(key).format(value).replace("-", "\u2212");
}

/** 1.23 bn. A unit takes over where the one below would round up to a thousand. `isRound` drops noughts at the end. */
export function short(value, isRound = false) {
  const size = Math.abs(value);
  const scaled = (unit, decimals, name) => `${fixed(value / unit, decimals, isRound ? 0 : decimals)}\u00a0${name}`;
  if (size >= 999.995e9) return scaled(1e12, 2, "tn");
  if (size >= 999.95e6) return scaled(1e9, 2, "bn");
  if (size >= 999_999.5) return scaled(1e6, 1, "m");
  return fixed(value, size >= 1000 ? 0 : size >= 1 || !isRound ? 2 : 4, 0);
}

export const money = (value, currency) => `${currency}\u00a0${short(value)}`;

/** The unit of a limit's measure, if that is not money. */
export function unitOf(measure = "") {
  if (measure.endsWith("_bp")) return "bp";
  if (measure === "modified_duration") return "years";
  if (measure.endsWith("_emissions")) return "t";
  return /_(waci|footprint)$/.test(measure) ? "t/m" : null;
}

/** With no currency, money is left bare, for a column that names it. */
const withUnit = (text, measure, currency) =>
  unitOf(measure) ? `${text}\u00a0${unitOf(measure)}` : currency ? `${currency}\u00a0${text}` : text;

export const measured = (value, measure, currency) => withUnit(short(value), measure, currency);

export function boundsOf({ min, max }, measure, currency) {
  if (min == null && max == null) return "none";
  if (min == null || max == null)
    return `${min == null ? "max" : "min"} ${withUnit(short(min ?? max, true), measure, currency)}`;
  const [[low, lowUnit], [high, highUnit]] = [min, max].map((bound) => short(bound, true).split("\u00a0"));
  const ends = [
    [low, (lowUnit !== highUnit || min < 0) && lowUnit],
    [high, highUnit],
  ].map((parts) => parts.filter(Boolean).join("\u00a0"));
  return withUnit(ends.join(" to "), measure, currency);
}

/** Never more than the value, for an amount that someone may deal on. */
export function shortBelow(value) {
  const step = value >= 1e12 ? 1e10 : value >= 1e9 ? 1e7 : value >= 1e6 ? 1e5 : 1;
  return short(value < 1000 ? value : Math.floor(value / step) * step);
}

/** A message with its long amounts made short, unless two would then look the same. */
export function shortened(message) {
  const long = /-?\d{1,3}(,\d{3}){2,}\.\d\d/g;
  const brief = (text) => short(Number(text.replaceAll(",", "")));
  const amounts = (message.match(long) ?? []).map(brief);
  return new Set(amounts).size === amounts.length ? message.replace(long, brief) : message;
}

export const percent = (value) =>
  Math.abs(value) >= 1000 ? `${value > 0 ? ">" : "<\u2212"}999\u00a0%` : `${fixed(value, 1)}\u00a0%`;

export const moment = (time) => (time ? `${time.slice(0, 10)} ${time.slice(11, 19)}` : "");

export function longDate(day) {
  const asked = { weekday: "long", day: "numeric", month: "long", year: "numeric", timeZone: "UTC" };
  return new Date(`${day}T12:00Z`).toLocaleDateString("en-GB", asked).replace(",", "");
}

export function age(seconds) {
  if (seconds < 90) return `${Math.round(seconds)}\u00a0s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)}\u00a0min`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)}\u00a0h` : `${fixed(seconds / 86_400, 1)}\u00a0days`;
}

const SPELLED = { pct: "%", fx: "FX", var: "VaR", cpic: "CPIC", waci: "WACI", imf: "IMF" };

/** For the monitor's own names, such as `krone_duration`; never for a user's. */
export function words(name) {
  const text = name
    .split("_")
    .map((word) => (Object.hasOwn(SPELLED, word) ? SPELLED[word] : word))
    .join(" ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export const count = (number, one, many = `${one}s`) => `${fixed(number)} ${number === 1 ? one : many}`;

export const rowName = ({ limit, key }) => (key === "total" ? limit : `${limit} \u00b7 ${key}`);

/** "250m" as "250000000", digit by digit. A comma could be either mark, so it gives null, as anything else does. */
export function decimalOf(text) {
  const found = /^([-+]?)(\d*)\.?(\d*)(?:e(\d\d?)|(k|m|bn))?$/.exec(
    text.toLowerCase().replace(/\s/g, "").replace("\u2212", "-"),
  );
  if (!found || !(found[2] || found[3])) return null;
  const [, sign, whole, part, exponent, unit] = found;
  const shift = Number(exponent ?? { k: 3, m: 6, bn: 9 }[unit] ?? 0);
  const digits = part.padEnd(shift, "0");
  const rest = digits.slice(shift);
  return `${sign === "-" ? "-" : ""}${BigInt(`0${whole}${digits.slice(0, shift)}`)}${rest && `.${rest}`}`;
}
