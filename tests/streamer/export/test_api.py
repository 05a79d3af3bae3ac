import json
from urllib.parse import urlencode

import pytest

from streamer.core.records import Chunk
from tests.support.exporting import Server, daily_bars, fetch, service_with


@pytest.fixture(scope="module")
def server():
    bars = {
        "calm": daily_bars(300),
        "Stormy": daily_bars(300, stormy=30),
        "../a b&c": daily_bars(3),
    }
    service = service_with(bars, models="ewma,arima-lave")
    service.engines[0].take(Chunk("old", daily_bars(300, seed=1)))  # from a file, so not fresh
    with Server(service) as server:
        yield server


def get(server, route, status=200, **parameters):
    answer, body = fetch(f"{server.url}/api/{route}?{urlencode(parameters)}")
    assert answer == status
    return json.loads(body, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def listed(server, **parameters):
    return [row["symbol"] for row in get(server, "symbols", **parameters)["symbols"]]


def test_status(server):
    status = get(server, "status")
    assert (status["problem"], status["bars"], status["ticks"]) == (None, 3 * 300 + 3, 0)


def test_symbols_are_counted_by_state_whatever_the_search(server):
    answer = get(server, "symbols", search="STORM")
    assert answer["states"] == {"live": 2, "warming": 1, "stale": 1, "closed": 0}
    assert answer["matching"] == 1
    estimate = server.service.view("Stormy").estimate()
    assert answer["symbols"][0]["volatility"] == estimate.volatility["ewma"]
    assert answer["symbols"][0]["relative_level"] == estimate.level / estimate.normal_level


def test_sorting_puts_the_unknown_last_either_way(server):
    rising, falling = listed(server, sort="volatility"), listed(server, sort="-volatility")
    assert rising[-2:] == ["Stormy", "../a b&c"]
    assert falling == [*reversed(rising[:-1]), "../a b&c"]


def test_paging(server):
    assert listed(server) == ["../a b&c", "Stormy", "calm", "old"]
    assert listed(server, offset=1, limit=2) == ["Stormy", "calm"]
    assert listed(server, offset=9) == []


def test_one_symbol_has_its_history_and_regimes(server):
    detail = get(server, "symbol", name="Stormy")
    recent, estimate = detail["recent"], detail["estimate"]
    assert list(recent["volatility"]) == ["ewma"]
    assert len(recent["time"]) == len(recent["close"]) == len(recent["volatility"]["ewma"]) > 200
    assert recent["time"][-1] == estimate["time"]
    assert recent["volatility"]["ewma"][-1] == pytest.approx(estimate["volatility"]["ewma"])
    assert detail["regimes"][-1]["direction"] == "up"
    assert detail["regimes"][-1]["time"] in recent["time"][-30:]
    assert detail["diagnostics"]["bars"] == 300
    assert get(server, "symbol", name="../a b&c")["state"] == "warming"


@pytest.mark.parametrize(
    ("route", "parameters", "status", "cause"),
    [
        ("symbols", {"sort": "colour"}, 400, "sort: choose from symbol"),
        ("symbols", {"limit": "-1"}, 400, "limit: give a whole number"),
        ("symbols", {"offset": "²"}, 400, "offset: give a whole number"),
        ("symbol", {}, 400, "name: give a symbol"),
        ("symbol", {"name": "absent"}, 404, "does not follow"),
    ],
)
def test_a_bad_request_names_its_cause(server, route, parameters, status, cause):
    assert cause in get(server, route, status, **parameters)["error"]
