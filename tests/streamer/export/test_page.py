"""The built-in page in a real browser."""

import re
import time
from functools import partial

import pytest
from playwright.sync_api import expect, sync_playwright

from streamer.core.records import Chunk
from streamer.core.timeunits import DAY, SECOND
from streamer.runtime.feed_health import FeedHealth
from tests.support.exporting import Server, daily_bars, primed, recent_bars, send, service_with
from tests.support.programs.processes import program

pytestmark = pytest.mark.slow

TAG = '<img src=x onerror="document.title=1">#%'
STORMY = daily_bars(301, stormy=31)
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Opens a server's page, and checks that it raised no error and asked no other host."""
    errors, strays, contexts = [], [], []

    def open_page(server, fragment="", **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda line: "Security Policy" in line.text and errors.append(line.text))
        page.on("request", lambda sent: sent.url.startswith(server.url) or strays.append(sent.url))
        page.goto(f"{server.url}/{fragment}")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert (errors, strays) == ([], [])


@pytest.fixture
def server():
    bars = {"CALM": daily_bars(300), "STORMY": STORMY[:300], "NEW": daily_bars(3)}
    service = service_with(bars | {TAG: daily_bars(60)}, models="ewma,garch,blend")
    service.engines[0].take(Chunk("OLD", daily_bars(300, seed=1)), time.time_ns() - 30 * DAY)
    with Server(service) as server:
        yield server


def names(page):
    return page.locator("#symbols tbody a")


def test_the_table_sorts_and_searches(visit, server):
    page = visit(server)
    expect(names(page)).to_have_text([TAG, "CALM", "NEW", "OLD", "STORMY"])
    page.get_by_role("button", name="Volatility").click()
    expect(names(page).first).to_have_text("STORMY")
    page.get_by_role("button", name="Volatility").click()
    expect(names(page).nth(3)).to_have_text("STORMY")
    page.get_by_label("Search symbols").fill("cal")
    expect(names(page)).to_have_text(["CALM"])
    page.get_by_label("Search symbols").fill("nothing")
    expect(page.locator("#empty")).to_have_text("No symbol matches.")


def test_the_chart_shows_each_model_and_the_regime_and_follows_new_bars(visit, server):
    page = visit(server, "#STORMY")
    expect(page.locator("#chart .model")).to_have_count(3)
    expect(page.locator("#chart .regime.up").first).to_be_visible()
    page.get_by_role("button", name="garch").click()
    expect(page.locator("#chart .model")).to_have_count(2)

    server.call(server.service.engines[0].take, Chunk("STORMY", STORMY[300:]), time.time_ns())
    estimate = server.call(server.service.view("STORMY").estimate)
    expect(page.locator("#last-bar")).to_have_text("1 d bars · last 2020-02-08")
    shown = float(page.locator("#figures dd").first.inner_text().removesuffix("%"))
    assert shown == pytest.approx(100 * estimate.volatility["blend"], rel=0.005)
    page.locator("#chart").hover()
    expect(page.locator("#moment")).to_contain_text("2019-")


def test_warming_up_stale_bus_down_and_disconnected_are_each_said(visit, server):
    page = visit(server, "#NEW")
    expect(page.locator("#notice")).to_contain_text("Warming up, with 3 bars so far")
    page.get_by_role("link", name="OLD").click()
    expect(page.locator("#state")).to_have_text("stale")
    expect(page.locator("#connection")).to_have_text("connected")
    server.service.bus_up = False
    expect(page.get_by_role("alert")).to_contain_text("not connected to the bus")
    server.close()
    expect(page.locator("#connection")).to_have_text("disconnected")
    with Server(service_with({}, listen=server.url.removeprefix("http://"))):
        expect(page.locator("#connection")).to_have_text("connected")
        expect(page.locator("#empty")).to_contain_text("Publish ticks to market/ticks/SYMBOL")
        expect(page.locator("#notice")).to_contain_text("does not follow")


def test_a_forming_crash_a_doubt_and_an_old_history_show(visit, tmp_path):
    service, bars = primed(tmp_path, "PAST", daily_bars(300), models="ewma"), recent_bars(300)
    service.engines[0].take(Chunk("A", bars), time.time_ns())
    with Server(service) as server:
        page = visit(server, "#PAST")
        expect(page.locator("#state")).to_have_text("history")
        expect(page.locator("#age")).to_have_text(re.compile(r"ended \d+ y ago"))
        page.get_by_role("link", name="A", exact=True).click()
        for tick in range(5):
            at = int(bars["time"][-1]) // SECOND + 60 + tick
            server.call(partial(send, service, "ticks/A", time=at, price=bars["close"][-1] * 0.9))
        move = f"−{-server.call(service.view('A').forming_return_sigmas):.1f}σ"
        expect(page.locator("#symbols tbody .hot")).to_have_text(move)
        expect(page.locator("#figures")).to_contain_text(f"Forming bar{move}")
        server.call(partial(send, service, "bars/Z", time=time.time() - 60, close=-3))
        page.get_by_role("button", name="1 suspect").click()
        expect(names(page).first).to_have_text("Z")
        names(page).first.click()
        expect(page.locator("#doubt")).to_contain_text("set price_shift")


def test_the_alert_level_and_each_feed_show(visit, server):
    server.service.feeds += [
        FeedHealth("coinbase", symbols=20, up=True, warming_symbols=3, refused_symbols=["X"]),
        FeedHealth("kraken", problem="refused"),
    ]
    page = visit(server, "#STORMY")
    expect(page.locator("#alert")).to_contain_text("high since 2020-01")
    expect(page.locator("#alerting")).to_have_text("1 alerting")
    expect(page.locator("#feeds span")).to_have_text(
        ["coinbase: warming up, 3 of 20 symbols to go", "kraken: down"]
    )
    problems = "coinbase refuses X. The kraken feed is down: refused."
    expect(page.get_by_role("alert")).to_have_text(problems)


def test_a_symbol_named_like_a_tag_stays_text(visit, server):
    page = visit(server, "#CALM")
    page.get_by_role("link", name=TAG).click()
    expect(page.locator("#name")).to_have_text(TAG)
    expect(page.locator("#state")).to_have_text("live")
    assert page.locator("main img").count() == 0
    assert page.title() == "volmon"


def test_5000_symbols_come_a_page_at_a_time_behind_a_token(visit):
    bars = dict.fromkeys((f"S{number:04}" for number in range(5000)), daily_bars(1))
    with Server(service_with(bars, models="ewma", http={"token": "secret"})) as server:
        page = visit(server, http_credentials={"username": "anyone", "password": "secret"})
        expect(page.locator("#range")).to_have_text("1–50 of 5,000")
        page.get_by_role("button", name="Next").click()
        expect(names(page).first).to_have_text("S0050")
        expect(names(page)).to_have_count(50)
        page.get_by_label("Search symbols").fill("4999")
        expect(names(page)).to_have_text(["S4999"])
