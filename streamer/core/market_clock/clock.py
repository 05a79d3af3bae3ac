"""One symbol's market time."""

from estimators.observation import Floats, Rows
from estimators.stateful import Stateful
from streamer.config.symbols import SymbolSettings
from streamer.core.records import DAY, Times

INTRADAY_WINDOW = 2000
INTRADAY_REFIT_EVERY = 250


class MarketClock(Stateful):
    def __init__(self, settings: SymbolSettings) -> None:
        self.periods = settings.periods_per_year

    def run(
        self, interval_ns: int, times: Times, rows: Rows, factor: Floats, periods: Floats
    ) -> None:
        factor[:] = 1.0
        periods[:] = self.periods or (365 * DAY / interval_ns if 0 < interval_ns < DAY else 252)

    def mean_factor(self, horizon: int) -> float:
        return 1.0

    def is_open(self, now_ns: int) -> bool:
        return True
