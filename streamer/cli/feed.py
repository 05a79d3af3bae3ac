"""volmon feed"""

from typing import Annotated

from typer import Argument, Option

from streamer.cli import options
from streamer.errors import InputError


def feed(
    venue: Annotated[
        str | None,
        Argument(metavar="VENUE", help="binance, coinbase, kraken, alpaca or finnhub."),
    ] = None,
    symbols: Annotated[
        list[str] | None,
        Argument(metavar="SYMBOL", help="As the venue writes them: BTCUSDT, BTC-USD, BTC/USD."),
    ] = None,
    bus: options.Bus = None,
    url: Annotated[
        str | None, Option("--url", metavar="URL", help="A websocket in place of the venue's.")
    ] = None,
    prefix: Annotated[
        str | None, Option(metavar="TEXT", help="Put this before each symbol on the bus.")
    ] = None,
    config: options.Config = None,
) -> None:
    """Publish an exchange's live trades.

    Without --bus they go to the broker of a `volmon run` on this machine. Without a venue, the
    config file's [[feeds]] are run. Alpaca needs APCA_API_KEY_ID and APCA_API_SECRET_KEY in the
    environment, and Finnhub FINNHUB_API_KEY.
    """
    if venue and not symbols:
        raise InputError("name the symbols after the venue, as in: volmon feed coinbase BTC-USD")
    if not venue and (url or prefix):
        raise InputError("--url and --prefix need a venue and its symbols")

    import asyncio

    from streamer.config.loading import load_settings
    from streamer.feeds.running import run_until_signalled
    from streamer.runtime import logging_setup

    table = {"venue": (venue or "").lower(), "symbols": symbols, "url": url, "prefix": prefix or ""}
    settings = load_settings(config, bus=bus, feeds=[table] if venue else None)
    if not settings.feeds:
        raise InputError("name a venue and symbols, or a config file with [[feeds]]")
    logging_setup.configure(settings)
    asyncio.run(run_until_signalled(settings))
