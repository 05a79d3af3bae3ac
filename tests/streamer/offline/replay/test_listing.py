"""The summary's lines for shocks and episodes."""

from streamer.core.estimates import Shock
from streamer.core.timeunits import DAY, HOUR, parse_time
from streamer.offline.replay.alerts.alert import Alert
from streamer.offline.replay.alerts.listing import alert_lines

START = parse_time("2020-03-09")


def shock_day(symbol, time_ns, *moves, interval_ns=DAY, **known):
    told = [
        Shock(time_ns + k * interval_ns, START, 0, move, 1.0, 0.01, 0.01, not k, False)
        for k, move in enumerate(moves)
    ]
    return Alert(symbol, interval_ns, time_ns, shocks=told, **known)


def lines_of(alerts):
    return [" ".join(line.split()) for line in alert_lines(alerts)]


def test_each_line_says_what_happened_and_what_followed():
    followed = {"rest_of_day_return": -0.01, "next_days_return": 0.052, "next_days_multiple": 3.14}
    lines = lines_of(
        [
            Alert(
                "A", DAY, START, end_ns=START + 9 * DAY, multiple=4.26, alert_level=2, **followed
            ),
            shock_day("B", START + HOUR, -0.05, 0.122, interval_ns=HOUR, multiple=12.2, **followed),
            shock_day("C\n", START + DAY, -0.3),
            Alert("D", DAY, START + DAY, multiple=2.5, alert_level=1),
        ]
    )
    assert lines[:5] == [
        "Alert episodes and shocks:",
        "A 2020-03-09 to 2020-03-18 very high 4.3x then +5.2% at 3.1x",
        "B 2020-03-09T01:00:00Z shock: fell 5.0%, rose 12.2% by 02:00:00Z 12x "
        "-1.0% to the close, then +5.2% at 3.1x",
        r"C\n 2020-03-10 shock: fell 30.0% - then unknown",
        "D 2020-03-10 to the end high 2.5x then unknown",
    ]


def test_a_long_list_keeps_the_worst_of_each_sort_and_the_latest():
    alerts = [
        shock_day("PEG", START, 0.02, multiple=40.0),
        shock_day("YOUNG", START, -0.45),
        Alert("STORM", DAY, START, multiple=5.0, alert_level=2),
    ]
    for day in range(1, 100):
        alerts.append(
            shock_day("X", START + day * DAY, -0.06, multiple=6.0, next_days_multiple=day)
        )
        alerts.append(Alert("X", DAY, START + day * DAY, multiple=7.0, alert_level=1))
    alerts.append(shock_day("LAST", START + 100 * DAY, 0.01, multiple=3.0))
    heading, *lines = lines_of(alerts)
    symbols = [line.split()[0] for line in lines if " then " in line]
    assert "50 of 202; --events FILE" in heading
    assert symbols == ["PEG", "YOUNG", "STORM", *["X"] * 46, "LAST"]
    assert lines[-1] == "102 shocks, followed by a median of 50x normal volatility."


def test_a_calm_replay_says_so():
    assert lines_of([]) == ["No alert episodes or shocks."]
