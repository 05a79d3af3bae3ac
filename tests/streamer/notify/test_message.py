from hypothesis import given
from hypothesis import strategies as st

from streamer.core.timeunits import HOUR, parse_time
from streamer.notify.message import Market, compose
from streamer.runtime.notices import Notice

NOW = parse_time("2026-03-12T17:00:00Z")
PAGE = "https://volmon.example"


def shock(symbol, size, at_ns=NOW):
    title = f"{symbol} fell {size}%"
    about = f"{size:012x}", "shock", symbol, at_ns, title
    return Notice(
        *about, f"{title} today.", "Expect more.", 5 + size / 1e4, False, "9 times normal"
    )


def test_one_symbol_links_to_its_own_view():
    message = compose([shock("EUR/USD #1", 12)], Market(1, 1, 0), PAGE, NOW)
    assert message == (
        "EUR/USD #1 fell 12%",
        f"EUR/USD #1 fell 12% today. Expect more. [00000000000c]\n\n{PAGE}/#EUR%2FUSD%20%231",
        "failure",
    )


def test_many_come_worst_first_and_say_how_much_of_the_market_is_affected():
    notices = [shock(symbol, size) for symbol, size in zip("ABCDE", (5, 9, 7, 6, 8), strict=True)]
    message = compose(notices, Market(40, 5, 1), PAGE, NOW)
    assert message.title == "B fell 9%, and 4 more"
    assert message.body.split("\n\n") == [
        "B fell 9% today. Expect more. [000000000009]",
        "Of 40 symbols, 5 have had a shock and 1 has high volatility.",
        "E fell 8% today. Expect more. [000000000008]",
        "C fell 7% today. Expect more. [000000000007]",
        "D fell 6%, 9 times normal [000000000006]\nA fell 5%, 9 times normal [000000000005]",
        f"{PAGE}/",
    ]


@given(st.integers(2, 500), st.integers(300, 3500))
def test_a_flood_fits_the_service_and_counts_what_is_left_out(count, most):
    notices = [shock(f"S{size}", size) for size in range(1, count + 1)]
    body = compose(notices, Market(500, count, 0), PAGE, NOW, most_characters=most).body
    left_out = count - body.count(" fell ")
    assert len(body) <= most
    assert body.startswith(f"S{count} fell")
    assert body.endswith(f"And {left_out} more, on the page.\n\n{PAGE}/" if left_out else "/")


def test_a_late_message_says_when_it_was_and_a_limited_one_that_it_is():
    body = compose(
        [shock("A", 5, NOW - 20 * HOUR)], Market(1, 0, 0), PAGE, NOW, is_limited=True
    ).body
    assert body.startswith("At 21:00 UTC on 11 March: A fell 5% today.")
    assert "limited to one a minute" in body


def test_an_alert_that_ended_before_it_could_be_sent_is_not_announced_as_standing():
    rise = Notice("a", "alert_level", "A", NOW, "A is high", "It is high.", "Beware.", 3.2)
    end = Notice("b", "alert_level", "A", NOW, "A is calmer", "It has ended.", is_over=True)
    message = compose([rise, end], Market(1, 0, 0), PAGE, NOW)
    assert (message.title, message.kind) == ("A is calmer", "success")
    assert message.body.startswith("It is high. It has ended. [a b]")


def test_a_shock_that_has_doubled_is_told_once_and_with_the_newest_price():
    rise = Notice("a", "alert_level", "A", NOW, "A is high", "It is high.", "It fell 3%.", 3.2)
    market = Market(1, 1, 1, {"A": "Now 15%."})
    body = compose([rise, shock("A", 6), shock("A", 12)], market, PAGE, NOW).body
    assert body.startswith("A fell 12% today. Now 15%. It is high. Expect more. [a 0000")
