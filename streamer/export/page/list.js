// The table of symbols. The server searches, sorts and pages, so their number hardly matters.

import { announce, byId, element, keepChildren, setBadge, setText } from "./dom.js";
import * as format from "./format.js";

const { STATES, count } = format;
const PAGE_ROWS = 50;
const TEXT_COLUMNS = ["symbol", "state"];

export const query = { search: "", sort: "symbol", offset: 0, limit: PAGE_ROWS };

export function watchControls(onChange) {
  const change = (changes) => {
    Object.assign(query, { offset: 0 }, changes);
    byId("symbols").parentElement.scrollTop = 0;
    onChange();
  };
  byId("search").addEventListener("input", ({ target }) => change({ search: target.value.trim() }));
  byId("previous").onclick = () => change({ offset: Math.max(0, query.offset - PAGE_ROWS) });
  byId("next").onclick = () => change({ offset: query.offset + PAGE_ROWS });
  byId("alerting").onclick = () => change({ sort: "-alert_level" });
  byId("suspect").onclick = () => change({ sort: "-suspect" });
  for (const heading of byId("symbols").tHead.rows[0].cells) {
    const key = heading.dataset.key;
    const [first, second] = TEXT_COLUMNS.includes(key) ? [key, `-${key}`] : [`-${key}`, key];
    heading.onclick = () => change({ sort: query.sort === first ? second : first });
  }
}

export function showList({ states, matching, symbols, alerting, suspect }, chosen, status) {
  for (const heading of byId("symbols").tHead.rows[0].cells) {
    const key = heading.dataset.key;
    heading.ariaSort = { [key]: "ascending", [`-${key}`]: "descending" }[query.sort] ?? null;
  }
  keepChildren(byId("symbols").tBodies[0], symbols, newRow, (row, item) =>
    fillRow(row, item, item.symbol === chosen),
  );

  const present = Object.entries(states).filter(([, number]) => number > 0);
  const tally = present.map(([state, number]) => `${count(number)} ${STATES[state]}`);
  setText(byId("states"), tally.join(" · "));
  announce(byId("alerting"), alerting ? `${count(alerting)} alerting` : null);
  announce(byId("suspect"), suspect ? `${count(suspect)} suspect` : null);
  announce(byId("empty"), matching ? null : whyEmpty(present.length > 0, status));

  const end = query.offset + symbols.length;
  const range = `${count(query.offset + 1)}–${count(end)} of ${count(matching)}`;
  setText(byId("range"), symbols.length ? range : "");
  byId("previous").disabled = query.offset === 0;
  byId("next").disabled = end >= matching;
}

function whyEmpty(anySymbols, status) {
  if (anySymbols) return "No symbol matches.";
  const topics = `${status.ticks_topic}/SYMBOL or bars to ${status.bars_topic}/SYMBOL`;
  return `No symbols yet. Publish ticks to ${topics}.`;
}

function newRow() {
  const link = element("a");
  const contents = [[link], [], [], [element("span")], [], [], [element("span")]];
  const headings = byId("symbols").tHead.rows[0].cells;
  const cells = contents.map((inner, column) =>
    element("td", { class: headings[column].className }, ...inner),
  );
  const row = element("tr", {}, ...cells);
  row.onclick = () => (location.hash = link.hash);
  return row;
}

function fillRow(row, item, isChosen) {
  const [name, volatility, relative, alert, move, age, state] = row.cells;
  row.className = item.state;
  row.ariaCurrent = isChosen ? "true" : null;
  name.firstChild.href = `#${encodeURIComponent(item.symbol)}`;
  name.title = item.symbol;
  setText(name.firstChild, item.symbol);
  setText(volatility, format.percent(item.daily_volatility));
  setText(relative, format.multiple(item.relative_level));
  relative.className = format.heat(item.alert_level, 1, 2);
  setBadge(alert.firstChild, ...format.alertLevel(item.alert_level));
  setText(move, format.sigmas(item.move_sigmas));
  move.className = format.heat(item.move_sigmas, 4, 10);
  setText(age, format.age(item.age_seconds));
  setBadge(state.firstChild, ...format.state(item));
  state.title = format.doubts(item.suspect);
}
