// The price above the volatility. Bars are evenly spaced, so nights leave no holes.

import { shape } from "./dom.js";
import { moment, multiple, percent, price, roundPercent } from "./format.js";

const MARGIN = { top: 22, right: 14, bottom: 24, left: 58 };
const CLEARANCE = 30; // between the newest bar and the edge
const PRICE_SHARE = 0.42;
const PANEL_GAP = 32;

/**
 * `lines` are {values, className}, drawn in order; the last one's value is spelled out.
 * `forming` is the price of an unfinished bar, and `pointer` a bar's index. Each may be null.
 */
export function drawChart(svg, { times, closes, forming, lines, normal, regimes, pointer }) {
  const { width, height } = svg.getBoundingClientRect();
  if (!width) return;
  const right = width - MARGIN.right;
  const bottom = height - MARGIN.bottom;
  const split = MARGIN.top + (bottom - MARGIN.top) * PRICE_SHARE;
  const top = split + PANEL_GAP;
  const x = scale(0, Math.max(times.length - 1, 1), MARGIN.left, right - CLEARANCE);
  const close = axis([...closes, forming], split, MARGIN.top, 4);
  const volatility = axis([normal, ...lines.flatMap((line) => line.values)], bottom, top, 4);
  const index = pointer ?? times.length - 1;
  const front = lines.at(-1)?.values[index] ?? null;
  const dot = (value, { y }) =>
    value === null ? [] : [shape("circle", { class: "dot", cx: x(index), cy: y(value), r: 3.5 })];
  const caption = (y, text) => shape("text", { class: "caption", x: 16, y: y - 9 }, text);
  const pointed = (text) => (pointer === null ? "" : `: ${text}`);

  svg.replaceChildren(
    ...gridLines(close, right, price),
    ...gridLines(volatility, right, roundPercent),
    ...timeLabels(times, x, height - 6, width),
    ...regimes.flatMap((each) => regimeMark(each, each === regimes.at(-1), times, x, top, bottom)),
    shape("path", { class: "close", d: path(closes, x, close.y) }),
    ...(forming === null ? [] : formingMark(x(times.length - 1), closes.at(-1), forming, close.y)),
    ...lines.map(({ values, className }) =>
      shape("path", { class: `model ${className}`, d: path(values, x, volatility.y) }),
    ),
    ...(normal === null ? [] : normalLine(volatility.y(normal), right)),
    ...(pointer === null ? [] : [upright(x(pointer), MARGIN.top, bottom, "pointer")]),
    ...dot(closes[index], close),
    ...dot(front, volatility),
    caption(MARGIN.top, `Price${pointed(`${price(closes[index])}, ${moment(times[index])}`)}`),
    caption(top, `Volatility, annualised${pointed(percent(front))}`),
  );
}

/** The index of the bar at a horizontal position in the window. */
export function barAt(svg, clientX, bars) {
  const { left, right } = svg.getBoundingClientRect();
  const newest = right - MARGIN.right - CLEARANCE;
  const index = scale(left + MARGIN.left, newest, 0, bars - 1)(clientX);
  return Math.min(Math.max(Math.round(index), 0), bars - 1);
}

const scale = (low, high, from, to) => (value) =>
  from + ((value - low) / (high - low)) * (to - from);

function axis(values, from, to, wantedTicks) {
  const finite = values.filter(Number.isFinite);
  if (!finite.length) return { y: () => from, ticks: [] };
  const [least, most] = [Math.min(...finite), Math.max(...finite)];
  const pad = Math.max((most - least) * 0.06, most * 1e-5) || 1;
  const [low, high] = [Math.max(0, least - pad), most + pad];
  const rough = (high - low) / (wantedTicks + 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  const ticks = Array.from({ length }, (_, index) => (first + index) * step);
  return { y: scale(low, high, from, to), ticks };
}

function path(values, x, y) {
  const steps = values.map((value, index) => {
    if (value === null) return "";
    const point = `${x(index).toFixed(1)} ${y(value).toFixed(1)}`;
    // A run starts with a line of no length, which shows a lone value as a dot.
    return index > 0 && values[index - 1] !== null ? `L${point}` : `M${point}h0`;
  });
  return steps.join("");
}

const across = (y, right, className) =>
  shape("line", { class: className, x1: MARGIN.left, x2: right, y1: y, y2: y });

const upright = (x, top, bottom, className) =>
  shape("line", { class: className, x1: x, x2: x, y1: top, y2: bottom });

function formingMark(x1, close, forming, y) {
  const x2 = x1 + CLEARANCE / 2;
  return [
    shape("line", { class: "forming", x1, x2, y1: y(close), y2: y(forming) }),
    shape("circle", { class: "forming", cx: x2, cy: y(forming), r: 3.5 }),
  ];
}

const gridLines = ({ y, ticks }, right, format) =>
  ticks.flatMap((tick) => [
    across(y(tick), right, "grid"),
    shape("text", { x: MARGIN.left - 8, y: y(tick) + 4, "text-anchor": "end" }, format(tick)),
  ]);

const normalLine = (y, right) => [
  across(y, right, "normal"),
  shape("text", { x: right + MARGIN.right - 2, y: y - 5, "text-anchor": "end" }, "normal"),
];

function timeLabels(times, x, y, width) {
  const spanHours = (Date.parse(times.at(-1)) - Date.parse(times[0])) / 3.6e6;
  const text = (time) => {
    if (!time.includes("T")) return time;
    if (spanHours > 24) return time.slice(5, 16).replace("T", " ");
    return time.slice(11, spanHours > 0.5 ? 16 : 19);
  };
  const gaps = Math.min(Math.max(Math.floor(width / 150), 1), times.length - 1);
  return Array.from({ length: gaps + 1 }, (_, place) => {
    const index = gaps && Math.round((place * (times.length - 1)) / gaps);
    const anchor = { [gaps]: "end", 0: "start" }[place] ?? "middle";
    return shape("text", { x: x(index), y, "text-anchor": anchor }, text(times[index]));
  });
}

/** A band from the estimated start of the new regime to the bar on which it was detected. */
function regimeMark({ time, start, direction, ratio }, isLatest, times, x, top, bottom) {
  const detected = times.indexOf(time);
  if (detected < 0) return [];
  const [left, right] = [x(Math.max(times.indexOf(start), 0)), x(detected)];
  const arrow = direction === "up" ? "▲" : "▼";
  const label = isLatest ? `regime ${arrow} ${multiple(ratio)}` : arrow; // or they would overlap
  const isEarly = detected < times.length / 2;
  const place = isEarly ? { x: right + 4 } : { x: right - 4, "text-anchor": "end" };
  return shape(
    "g",
    { class: `regime ${direction}` },
    shape("rect", { x: left, y: top, width: right - left, height: bottom - top }),
    upright(right, top, bottom, "detected"),
    shape("text", { ...place, y: top + (isLatest ? 12 : 26) }, label),
  );
}
