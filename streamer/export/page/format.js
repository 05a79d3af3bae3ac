// Numbers, times and states as people read them. The API gives null for what is not known.

const known = (format) => (value) => (Number.isFinite(value) ? format(value) : "–");
const digits = (options) => known(new Intl.NumberFormat("en", options).format);

export const count = digits({});
export const price = digits({ maximumSignificantDigits: 6 });
export const percent = digits({
  style: "percent",
  minimumSignificantDigits: 3,
  maximumSignificantDigits: 3,
});
export const roundPercent = digits({ style: "percent", maximumSignificantDigits: 4 });
export const share = digits({ style: "percent" });
export const multiple = known((value) => `${value.toFixed(2)}×`);
const signed = digits({
  signDisplay: "exceptZero",
  minimumFractionDigits: 1,
  maximumFractionDigits: 1,
});
export const sigmas = known((value) => `${signed(value).replace("-", "−")}σ`);
export const excess = known((value) => (value === 0 ? "best" : `+${value.toFixed(3)}`));
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

export const moment = (time) => time.replace("T", " ").replace("Z", " UTC");

export function duration(seconds) {
  const units = [[86400, "d"], [3600, "h"], [60, "min"]];
  const [size, unit] = units.find(([size]) => seconds % size === 0) ?? [1, "s"];
  return `${seconds / size} ${unit}`;
}

export const age = known((seconds) => {
  const units = [[365.25 * 86400, "y"], [86400, "d"], [3600, "h"], [60, "min"]];
  const [size, unit] = units.find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
});

export const STATES = {
  live: "live",
  warming: "warming up",
  stale: "stale",
  closed: "closed",
};

/** The class and the text of a symbol's badge. */
export function state(item) {
  if (item.suspect.length) return ["suspect", "suspect"];
  return [item.state, item.historical ? "history" : STATES[item.state]];
}

export const alertLevel = (level) =>
  [["none", ""], ["high", "high"], ["very-high", "very high"]][level ?? 0];

const DOUBTS = {
  held_jump: "The price jumped like a change of unit or a split, and is held until the next one.",
  new_level: "The price stayed at a far-off level, which was taken with no return.",
  likely_split: "The price moved like a split. If it was one, declare it under splits.",
  frozen: "The price has stopped changing, so the estimates stand still.",
  bad_price: "The newest prices are not usable. If they can be zero or less, set price_shift.",
};
export const doubts = (reasons) => reasons.map((reason) => DOUBTS[reason] ?? reason).join(" ");

/** A class for a value that deserves a look, or alarm. */
export function heat(value, warm, hot) {
  if (Math.abs(value) >= hot) return "hot";
  return Math.abs(value) >= warm ? "warm" : "";
}
