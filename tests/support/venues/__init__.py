"""Loopback exchanges with a record of trades, a stream and REST, which enforce their limits."""

from tests.support.venues.dialects import Alpaca, Binance, Coinbase, Finnhub, Kraken

WITH_PAST_TRADES = (Binance, Coinbase, Kraken, Alpaca)
VENUES = (*WITH_PAST_TRADES, Finnhub)
