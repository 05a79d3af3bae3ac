"""volmon feed"""

from typing import Annotated

from typer import Argument, Option

from streamer.cli.shared import options
from streamer.cli.shared.feed_options import FeedOptions
from streamer.cli.shared.option_groups import spread_options
from streamer.errors import InputError


@spread_options
def feed(
    feed_options: FeedOptions,
    venue: Annotated[
        str | None,
        Argument(metavar="VENUE", help="binance, coinbase, kraken, alpaca or finnhub."),
    ] = None,
    symbols: Annotated[
        list[str] | None,
        Argument(metavar="SYMBOL", help="As the venue writes them: BTCUSDT, BTC-USD, BTC/USD."),
    ] = None,
    bus: options.Bus = None,
    prefix: Annotated[
        str | None, Option(metavar="TEXT", help="Put this before each symbol on the bus.")
    ] = None,
    config: options.Config = None,
    listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Serve the feeds' health on /metrics here.")
    ] = None,
) -> None:
    """Publish an exchange's recent candles, and then its live trades.

    Without --bus they go to the broker of a `volmon run` on this machine. Without a venue, the
    config file's [[feeds]] are run. Alpaca needs APCA_API_KEY_ID and APCA_API_SECRET_KEY in the
    environment, and Finnhub FINNHUB_API_KEY.
    """
    if venue and not symbols:
        raise InputError("name the symbols after the venue, as in: volmon feed coinbase BTC-USD")
    if prefix and not venue:
        raise InputError("--prefix needs a venue and its symbols")
    tables = feed_options.tables([(venue, symbols)] if venue and symbols else [], prefix or "")

    import asyncio

    from streamer.config.loading import load_settings
    from streamer.feeds.running import run_until_signalled
    from streamer.runtime import logging_setup

    settings = feed_options.applied(load_settings(config, bus=bus, listen=listen, feeds=tables))
    if not settings.feeds:
        raise InputError("name a venue and symbols, or a config file with [[feeds]]")
    logging_setup.configure(settings)
    asyncio.run(run_until_signalled(settings, listen=listen is not None))
