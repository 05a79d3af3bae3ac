// The chosen symbol: what it is doing in words, then its figures, its chart and its models.

import { barAt, drawChart } from "./chart.js";
import { announce, byId, element, keepChildren, setBadge, setText } from "./dom.js";
import * as format from "./format.js";
import { showEvents } from "./overview.js";

const COLOURS = 8;
const DAY_SECONDS = 86400;
const NOTICES = {
  warming: ({ diagnostics }) =>
    `Warming up, with ${format.counted(diagnostics?.bars ?? 0, "bar")} so far. ` +
    "Each model appears once it has enough.",
  stale: () => "Nothing new has arrived for a while. These are the last estimates made.",
  closed: () => "The market is closed. These are the last estimates made.",
  history: () =>
    "Nothing has arrived since its history file ended. These estimates are of that time.",
};

const chart = byId("chart");
const hiddenModels = new Set();
let current = null;
let pointerX = null;

chart.onpointermove = (event) => pointAt(event.clientX);
chart.onpointerleave = () => pointAt(null);
byId("compare").ontoggle = ({ target }) => {
  showHistory();
  target.scrollIntoView({ block: "nearest" });
};
new ResizeObserver(showHistory).observe(chart);

function pointAt(clientX) {
  pointerX = clientX;
  showHistory();
}

/** `detail` is null if the service does not follow the symbol. */
export function showDetail(symbol, detail, events) {
  current = detail?.estimate ? detail : null;
  byId("detail").hidden = symbol === null;
  byId("detail").className = `card ${detail?.state ?? ""} ${current ? "" : "bare"}`;
  setText(byId("name"), symbol ?? "");
  setBadge(byId("state"), ...(detail ? format.state(detail) : ["", "unknown"]));
  const notice = NOTICES[detail?.historical ? "history" : detail?.state]?.(detail);
  announce(byId("notice"), detail ? notice : "volmon does not follow this symbol.");
  announce(byId("doubt"), format.doubts(detail?.suspect ?? []));
  showAlert(detail);
  announce(byId("summary"), detail?.summary);
  announce(byId("rarity"), current && howRare(current));
  showAdvice(detail);
  byId("own").hidden = !events.length;
  showEvents(byId("own-events"), events, ({ text }) => [null, text]);
  setText(byId("last-bar"), current ? lastBar(current.estimate) : "");
  setText(byId("age"), current ? `, ended ${format.age(current.age_seconds)} ago` : "");
  if (!current) return;
  byId("pattern").hidden = isDaily(current.estimate);
  showFigures(current);
  showOutlook(current);
  showHistory();
}

function showAlert(detail) {
  const [kind, text] = format.alertLevel(detail?.alert_level);
  const change = detail?.alert_changes.at(-1);
  const since = change ? ` since ${format.moment(change.time)}` : "";
  setBadge(byId("alert"), kind, text && `volatility ${text}${since}`);
  setBadge(byId("shock"), ...format.shock(detail ?? {}));
}

function howRare({ relative_level: relative, rarity, historical, summary, estimate }) {
  const { share, days } = rarity;
  if (relative === null || historical) return null;
  const size = `${format.times(relative)} times normal`;
  const now = summary.includes("times normal") ? "" : `Its volatility is ${size}. `;
  const past = `its last ${format.counted(days, "trading day")}`;
  if (share === null) return `${now}There is too little history to say how rare that is.`;
  // The present bar is among those counted. On intraday bars it is a small part of a day.
  const isRecord = share * days <= (estimate.interval_seconds >= DAY_SECONDS ? 1.01 : 0.01);
  if (isRecord) return `${now}That is about the highest in ${past}.`;
  const subject = now ? `${now}It` : "Its volatility";
  return `${subject} has been at least that high for ${format.roughShare(share)} of ${past}.`;
}

/** Links to the runbook's section on each thing that is wrong. */
function showAdvice(detail) {
  const sections = [
    [detail?.shock, "dailyshock", "a shock"],
    [detail && !detail.shock && format.hasJumped(detail), "extremereturn", "a jump"],
    [detail?.alert_level === 1, "volatilityhigh", "high volatility"],
    [detail?.alert_level === 2, "volatilityveryhigh", "very high volatility"],
    [detail?.suspect.length, "symbolsuspect", "suspect prices"],
    [detail?.state === "stale" && !detail.historical, "symbolstale", "missing prices"],
  ].filter(([applies]) => applies);
  keepChildren(byId("advice"), sections, () => element("a"), (link, [, anchor, words]) => {
    link.href = `runbook#${anchor}`;
    setText(link, `What to do about ${words}`);
  });
}

function lastBar({ time, interval_seconds: seconds }) {
  return `${seconds ? `${format.duration(seconds)} bars · ` : ""}last ${format.moment(time)}`;
}

function showPairs(parent, [outer, ...inner], pairs) {
  const create = () => element(outer, {}, ...inner.map((tag) => element(tag)));
  keepChildren(parent, pairs, create, (node, texts) =>
    texts.forEach((text, index) => setText(node.children[index], text)),
  );
}

function showFigures(detail) {
  const { daily_volatility: daily, forming_return_sigmas: forming, level } = detail;
  const normal = `annualised; normal ${format.percent(detail.normal_level)}`;
  const figures = [
    ["Day's move", format.move(detail.day_move), format.moveNote(detail)],
    ["Last price", format.price(detail.last_price ?? detail.close), ""],
    ["Volatility now", format.percent(level), normal],
    // On daily bars, this is the figure before it.
    !isDaily(detail.estimate) && ["Daily volatility", format.percent(daily), "annualised forecast"],
    ["Last bar", format.sigmas(detail.return_sigmas), "against its forecast"],
    forming !== null && ["Forming bar", format.sigmas(forming), "so far"],
  ];
  showPairs(byId("figures"), ["div", "dt", "dd", "dd"], figures.filter(Boolean));
}

const isDaily = (estimate) => estimate.interval_seconds === DAY_SECONDS;

/** Rows for the volatility by horizon, and for the next step's losses. */
function outlook({ forecasts, risk }, unit) {
  const horizons = Object.entries(forecasts).map(([steps, value]) => [
    `Volatility over ${format.counted(Number(steps), unit)}`,
    format.percent(value),
  ]);
  // These come as log returns. A notification too gives the share of the price that is lost.
  const loss = (size) => format.percent(-Math.expm1(-(size ?? NaN)));
  const risks = Object.entries(risk).flatMap(([confidence, tail]) => [
    [`${format.roundPercent(+confidence)} value at risk, 1 ${unit}`, loss(tail.value_at_risk)],
    ["Expected shortfall beyond it", loss(tail.expected_shortfall)],
  ]);
  return [...horizons, ...risks];
}

function showOutlook({ estimate, diagnostics }) {
  const daily = isDaily(estimate);
  const days = estimate.daily && !daily ? outlook(estimate.daily, "day") : [];
  const bars = outlook(estimate, daily ? "day" : "bar");
  const { up = 0, down = 0 } = diagnostics.regime_changes;
  const regimes = ["Changes of regime", `${format.count(up)} up, ${format.count(down)} down`];
  const shares = Object.entries(diagnostics.weights)
    .filter(([, weight]) => weight >= 0.005)
    .sort(([, a], [, b]) => b - a)
    .map(([model, weight]) => `${model} ${format.share(weight)}`);
  const blend = shares.length ? [["Blend", shares.join(", ")]] : [];
  const pairs = [...days, ...bars, regimes, ...blend];
  showPairs(byId("outlook").tBodies[0], ["tr", "td", "td"], pairs);
}

/** The chart and the table of models, which both follow the pointer. */
function showHistory() {
  if (!current) return;
  const { estimate, diagnostics, recent, regimes } = current;
  const pointer = pointerX === null ? null : barAt(chart, pointerX, recent.time.length);
  const models = Object.entries(recent.volatility).map(([name, values], index) => ({
    name,
    values,
    className: name === estimate.headline ? "headline" : `colour${index % COLOURS}`,
  }));
  // The headline is first in the table, and last to be drawn, so that it lies on top.
  models.sort((a, b) => (b.name === estimate.headline) - (a.name === estimate.headline));
  const isShown = ({ name }) =>
    byId("compare").open ? !hiddenModels.has(name) : name === estimate.headline;
  drawChart(chart, {
    times: recent.time,
    closes: recent.close,
    forming: current.last_price === current.close ? null : current.last_price,
    lines: models.filter(isShown).reverse(),
    normal: estimate.normal_level,
    regimes,
    pointer,
  });

  setText(byId("moment"), pointer === null ? "Volatility" : format.moment(recent.time[pointer]));
  const bestLoss = Math.min(...Object.values(diagnostics.qlike).filter(Number.isFinite));
  keepChildren(byId("models").tBodies[0], models, newModelRow, (row, model) => {
    const [name, volatility, loss] = row.cells;
    const value = model.values.at(pointer ?? -1);
    name.firstChild.className = model.className;
    name.firstChild.ariaPressed = String(!hiddenModels.has(model.name));
    setText(name.firstChild, model.name);
    setText(volatility, value === null ? "warming up" : format.percent(value));
    setText(loss, format.excess((diagnostics.qlike[model.name] ?? NaN) - bestLoss));
  });
}

function newModelRow() {
  const toggle = element("button", { title: "Show or hide this model's line" });
  toggle.onclick = () => {
    if (!hiddenModels.delete(toggle.textContent)) hiddenModels.add(toggle.textContent);
    showHistory();
  };
  return element("tr", {}, element("td", {}, toggle), element("td"), element("td"));
}
