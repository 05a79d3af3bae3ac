from typing import NamedTuple

import pytest

from tests.support.programs.monitor import replayed
from tests.support.programs.nats import NatsServer
from tests.support.simulated.markets import daily_bars, interleaved, ticks


class Session(NamedTuple):
    messages: list
    expected: dict  # the replay's last estimates
    tick_count: int


@pytest.fixture(scope="session")
def session(tmp_path_factory):
    """Bars, and ticks without ids, for enough symbols and long enough to spread and to refit."""
    folder = tmp_path_factory.mktemp("session")
    markets = [daily_bars(folder, f"DAILY{seed}", 400, seed) for seed in range(5)]
    markets += [ticks(folder, f"TICKS{seed}", 1800, seed) for seed in range(3)]
    expected = replayed(folder, *(market.path for market in markets))
    return Session(interleaved(*markets), expected, 3 * 1800)


@pytest.fixture
def server(tmp_path):
    with NatsServer(tmp_path) as started:
        yield started
