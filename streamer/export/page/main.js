// Polls the API and says whether what the page shows can be trusted.

import { showDetail } from "./detail.js";
import { announce, byId, element, keepChildren, setBadge, setText } from "./dom.js";
import { count, counted, moment } from "./format.js";
import { query, showList, watchControls } from "./list.js";

const POLL_MS = 500;
const LONGEST_POLL_MS = 10_000;
const TIMEOUT_MS = 10_000;
const BEHIND_SECONDS = 30;
// A slow answer means a busy service: rest so much longer that the page adds little to its load.
const REST_FACTOR = 10;

let timer;
let latestRequest = 0;
let firstSymbol = null;

async function get(route, parameters = {}) {
  // Built from the origin, because fetch refuses an address that holds a user and password.
  const url = new URL(`api/${route}`, location.origin + location.pathname);
  url.search = new URLSearchParams(parameters);
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (response.status === 404 && route === "symbol") return null;
  if (!response.ok) throw new Error(`${route}: HTTP ${response.status}`);
  return response.json();
}

function chosenSymbol() {
  const fragment = location.hash.slice(1);
  try {
    return decodeURIComponent(fragment) || firstSymbol;
  } catch {
    return fragment;
  }
}

async function load() {
  const [status, list] = await Promise.all([get("status"), get("symbols", query)]);
  firstSymbol ??= list.symbols[0]?.symbol ?? null;
  const symbol = chosenSymbol();
  const detail = symbol === null ? null : await get("symbol", { name: symbol });
  return { status, list, symbol, detail };
}

async function refresh() {
  clearTimeout(timer);
  if (document.hidden) return;
  const request = ++latestRequest;
  const started = performance.now();
  const loaded = await load().catch(() => null);
  if (request !== latestRequest) return;
  const rest = loaded ? (performance.now() - started) * REST_FACTOR : 0;
  timer = setTimeout(refresh, Math.min(Math.max(rest, POLL_MS), LONGEST_POLL_MS));

  document.body.classList.toggle("disconnected", !loaded);
  if (!loaded) {
    setBadge(byId("connection"), "down", "disconnected");
    announce(byId("problem"), "volmon does not answer, so these numbers are old. Trying again…");
    return;
  }
  showStatus(loaded.status);
  showList(loaded.list, loaded.symbol, loaded.status);
  showDetail(loaded.symbol, loaded.detail);
}

function showStatus({ problem, ticks, bars, rejected, lag_seconds: lag, version, feeds }) {
  const troubles = feeds.flatMap(feedTroubles).join(" ");
  if (problem) {
    setBadge(byId("connection"), "stale", "not receiving");
    announce(byId("problem"), `No data is coming in: ${problem}.`);
  } else if (lag > BEHIND_SECONDS) {
    setBadge(byId("connection"), "stale", "behind");
    announce(byId("problem"), `volmon is ${count(Math.round(lag))} s behind its input. ${troubles}`);
  } else {
    setBadge(byId("connection"), "live", "connected");
    announce(byId("problem"), troubles);
  }
  keepChildren(byId("feeds"), feeds, () => element("span"), showFeed);
  const totals = [counted(ticks, "tick"), counted(bars, "bar"), `${count(rejected)} rejected`];
  setText(byId("totals"), [...totals, `v${version}`].join(" · "));
}

function feedTroubles(feed) {
  const lost = feed.missed_trades + feed.dropped_trades;
  return [
    !feed.up && `The ${feed.venue} feed is down: ${feed.problem ?? "connecting"}.`,
    feed.refused_symbols.length && `${feed.venue} refuses ${feed.refused_symbols.join(", ")}.`,
    lost && `The ${feed.venue} feed has lost ${counted(lost, "trade")} since it started.`,
  ].filter(Boolean);
}

function showFeed(badge, feed) {
  const { venue, warming_symbols: warming } = feed;
  const progress = `warming up, ${count(warming)} of ${counted(feed.symbols, "symbol")} to go`;
  if (!feed.up) setBadge(badge, "down", `${venue}: down`);
  else if (warming) setBadge(badge, "warming", `${venue}: ${progress}`);
  else setBadge(badge, "live", `${venue}: up`);
  badge.title = [
    feed.last_trade ? `last trade ${moment(feed.last_trade)}` : "no trade yet",
    counted(feed.reconnects, "reconnect"),
    counted(feed.unfilled_gaps, "unfilled gap"),
  ].join(" · ");
}

watchControls(refresh);
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", refresh);
refresh();
