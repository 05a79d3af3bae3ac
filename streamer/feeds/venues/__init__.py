"""An adapter for each venue."""

from streamer.feeds.venue import Venue
from streamer.feeds.venues.alpaca import Alpaca
from streamer.feeds.venues.binance import Binance
from streamer.feeds.venues.coinbase import Coinbase
from streamer.feeds.venues.finnhub import Finnhub
from streamer.feeds.venues.kraken import Kraken

VENUES: dict[str, type[Venue]] = {
    "alpaca": Alpaca,
    "binance": Binance,
    "coinbase": Coinbase,
    "finnhub": Finnhub,
    "kraken": Kraken,
}
