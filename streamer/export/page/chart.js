// Each model's volatility above the close. Bars are evenly spaced, so nights leave no holes.

import { shape } from "./dom.js";
import { multiple, price, roundPercent } from "./format.js";

const MARGIN = { top: 22, right: 14, bottom: 24, left: 58 };
const CLOSE_SHARE = 0.2;
const PANEL_GAP = 26;

/** `lines` are {values, className}, drawn in order. `pointer` is a bar's index, or null. */
export function drawChart(svg, { times, closes, lines, normal, regimes, pointer }) {
  const { width, height } = svg.getBoundingClientRect();
  const right = width - MARGIN.right;
  const bottom = height - MARGIN.bottom;
  const split = bottom - (bottom - MARGIN.top) * CLOSE_SHARE;
  const x = scale(0, Math.max(times.length - 1, 1), MARGIN.left, right);
  const shown = [normal, ...lines.flatMap((line) => line.values)];
  const volatility = axis(shown, split - PANEL_GAP, MARGIN.top, 5);
  const close = axis(closes, bottom, split, 2);
  const upright = (index, className) =>
    shape("line", { class: className, x1: x(index), x2: x(index), y1: MARGIN.top, y2: bottom });

  svg.replaceChildren(
    ...gridLines(volatility, right, roundPercent),
    ...gridLines(close, right, price),
    shape("text", { x: MARGIN.left + 2, y: split - 3 }, "close"),
    ...timeLabels(times, x, height - 6, width),
    ...regimes.flatMap((change) => regimeMark(change, times, x, bottom)),
    ...(normal === null ? [] : normalLine(volatility.y(normal), right)),
    shape("path", { class: "close", d: path(closes, x, close.y) }),
    ...lines.map(({ values, className }) =>
      shape("path", { class: `model ${className}`, d: path(values, x, volatility.y) }),
    ),
    ...(pointer === null ? [] : [upright(pointer, "pointer")]),
  );
}

/** The index of the bar at a horizontal position in the window. */
export function barAt(svg, clientX, bars) {
  const { left, right } = svg.getBoundingClientRect();
  const index = scale(left + MARGIN.left, right - MARGIN.right, 0, bars - 1)(clientX);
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

const gridLines = ({ y, ticks }, right, format) =>
  ticks.flatMap((tick) => [
    across(y(tick), right, "grid"),
    shape("text", { x: MARGIN.left - 8, y: y(tick) + 4, "text-anchor": "end" }, format(tick)),
  ]);

const normalLine = (y, right) => [
  across(y, right, "normal"),
  shape("text", { x: right, y: y - 5, "text-anchor": "end" }, "normal"),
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
function regimeMark({ time, start, direction, ratio }, times, x, bottom) {
  const detected = times.indexOf(time);
  if (detected < 0) return [];
  const [left, right] = [x(Math.max(times.indexOf(start), 0)), x(detected)];
  const top = MARGIN.top;
  const label = `${direction === "up" ? "▲" : "▼"} ${multiple(ratio)}`;
  return shape(
    "g",
    { class: `regime ${direction}` },
    shape("rect", { x: left, y: top, width: right - left, height: bottom - top }),
    shape("line", { x1: right, x2: right, y1: top, y2: bottom }),
    shape("text", { x: right, y: top - 7, "text-anchor": "end" }, label),
  );
}
