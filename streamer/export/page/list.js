// The table of symbols. The server searches, sorts and pages, so their number hardly matters.

import { announce, byId, element, keepChildren, linkTo, setBadge, setText } from "./dom.js";
import * as format from "./format.js";

const { count } = format;
const PAGE_ROWS = 50;
const TEXT_COLUMNS = ["symbol", "state"];
const WORST_FIRST = { search: "", sort: "-severity", offset: 0 };

export const query = { ...WORST_FIRST, limit: PAGE_ROWS };
export const isWorstFirst = () =>
  Object.entries(WORST_FIRST).every(([name, value]) => query[name] === value);

export function watchControls(onChange) {
  const change = (changes) => {
    Object.assign(query, { offset: 0 }, changes);
    byId("symbols").parentElement.scrollTop = 0;
    onChange();
  };
  byId("search").addEventListener("input", ({ target }) => change({ search: target.value.trim() }));
  byId("previous").onclick = () => change({ offset: Math.max(0, query.offset - PAGE_ROWS) });
  byId("next").onclick = () => change({ offset: query.offset + PAGE_ROWS });
  byId("worst").onclick = () => {
    byId("search").value = "";
    change(WORST_FIRST);
  };
  byId("suspect").onclick = () => change({ sort: "-suspect" });
  for (const heading of byId("symbols").tHead.rows[0].cells) {
    const key = heading.dataset.key;
    const [first, second] = TEXT_COLUMNS.includes(key) ? [key, `-${key}`] : [`-${key}`, key];
    heading.onclick = () => change({ sort: query.sort === first ? second : first });
  }
}

export function showList({ states, matching, symbols, suspect }, chosen, status) {
  for (const heading of byId("symbols").tHead.rows[0].cells) {
    const key = heading.dataset.key;
    heading.ariaSort = { [key]: "ascending", [`-${key}`]: "descending" }[query.sort] ?? null;
  }
  keepChildren(byId("symbols").tBodies[0], symbols, newRow, (row, item) =>
    fillRow(row, item, item.symbol === chosen),
  );

  byId("worst").hidden = isWorstFirst();
  announce(byId("suspect"), suspect ? `${count(suspect)} suspect` : null);
  announce(byId("empty"), matching ? null : whyEmpty(Object.values(states).some(Boolean), status));

  const end = query.offset + symbols.length;
  const range = `${count(query.offset + 1)}–${count(end)} of ${count(matching)}`;
  setText(byId("range"), symbols.length ? range : "");
  byId("pages").hidden = query.offset === 0 && end >= matching;
  byId("previous").disabled = query.offset === 0;
  byId("next").disabled = end >= matching;
}

function whyEmpty(anySymbols, status) {
  if (anySymbols) return "No symbol matches.";
  const topics = `${status.ticks_topic}/SYMBOL or bars to ${status.bars_topic}/SYMBOL`;
  return `No symbols yet. Publish ticks to ${topics}.`;
}

function newRow() {
  const contents = [["a", "span"], ["span", "span"], ["span", "small"], [], [], [], [], ["span"]];
  const headings = byId("symbols").tHead.rows[0].cells;
  const cells = contents.map((tags, column) =>
    element("td", { class: headings[column].className }, ...tags.map((tag) => element(tag))),
  );
  const row = element("tr", {}, ...cells);
  row.onclick = () => (location.hash = row.querySelector("a").hash);
  return row;
}

function fillRow(row, item, isChosen) {
  const [name, alert, move, relative, volatility, bar, age, state] = row.cells;
  row.className = item.state;
  row.ariaCurrent = isChosen ? "true" : null;
  linkTo(name.firstChild, item.symbol);
  name.title = item.symbol;
  setText(name.firstChild, item.symbol);
  setBadge(alert.firstChild, ...format.shock(item));
  setBadge(alert.lastChild, ...format.alertLevel(item.alert_level));
  setText(move.firstChild, format.move(item.day_move));
  setText(move.lastChild, format.moveNote(item));
  move.firstChild.className = item.shock ? "hot" : "";
  setText(relative, format.multiple(item.relative_level));
  relative.className = format.heat(item.alert_level, 1, 2);
  setText(volatility, format.percent(item.daily_volatility));
  setText(bar, format.sigmas(item.move_sigmas));
  const heat = format.heat(item.move_sigmas, 4, format.EXTREME_SIGMAS);
  bar.className = `optional ${item.state === "live" ? heat : ""}`;
  setText(age, format.age(item.age_seconds));
  // A narrow screen has no column for the state, and shows it under the name.
  for (const badge of [state.firstChild, name.lastChild]) setBadge(badge, ...format.state(item));
  state.title = format.doubts(item.suspect);
}
