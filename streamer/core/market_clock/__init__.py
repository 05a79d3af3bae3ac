"""Market time: the daily pattern, gaps, trading hours and the length of a year."""

from streamer.core.market_clock.clock import INTRADAY_REFIT_EVERY, INTRADAY_WINDOW, MarketClock
from streamer.core.market_clock.days import TradingDays, trading_days

__all__ = [
    "INTRADAY_REFIT_EVERY",
    "INTRADAY_WINDOW",
    "MarketClock",
    "TradingDays",
    "trading_days",
]
