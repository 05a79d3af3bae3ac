"""Whole monitors against the simulated exchanges."""

import contextlib
import random
import threading
import time

from streamer.config.symbols import DEFAULT_MODELS
from tests.support.programs.monitor import replayed
from tests.support.programs.processes import wait_for

# Bars so short that a cut often spans the end of one, and its grace period too.
SHORT_BARS = ("--interval", "100ms", "--models", "ewma,lave", "--periods-per-year", "1e8")


@contextlib.contextmanager
def trading(*venues, pause=0.02):
    """Every symbol trades for as long as the block."""
    done = threading.Event()

    def trade():
        while not done.wait(pause):
            for venue in venues:
                for symbol in venue.symbols:
                    venue.trade(symbol=symbol)

    thread = threading.Thread(target=trade)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def is_warm(monitor, symbols):
    """Whether every default model and the daily forecast show."""
    metrics = monitor.scrape()
    wanted = {(symbol, model) for symbol in symbols for model in DEFAULT_MODELS}
    daily = (metrics.total("volmon_daily_volatility_ratio", symbol=each) for each in symbols)
    # While only its daily candles are in, a symbol shows the models of a daily one.
    is_live = metrics.total("volmon_ticks_total") and not metrics.total(
        "volmon_feed_warming_symbols"
    )
    return is_live and wanted <= metrics.volatility().keys() and all(daily)


def cut_at_random(monitor, venues, folder, cuts, seed):
    """Trade, and cut each venue's stream so often. Returns a replay's estimates of all trades."""
    chance = random.Random(seed)
    for venue in venues:
        wait_for(venue.is_subscribed, "the subscription")
    first_ids = [venue.trade()[0].id for venue in venues]
    monitor.wait_total("volmon_ticks_total", len(venues))
    with trading(*venues):
        for venue in chance.sample(venues * cuts, len(venues) * cuts):
            time.sleep(chance.uniform(0, 0.8))
            wait_for(venue.is_subscribed, "the subscription")
            venue.cut()
    rows = [
        f"{venue.symbol},{deal.ms},{deal.price}\n"
        for venue, first_id in zip(venues, first_ids, strict=True)
        for deal in venue.record.from_id(first_id)
    ]
    (folder / "record.csv").write_text("symbol,time,price\n" + "".join(rows))
    return replayed(folder, folder / "record.csv", *SHORT_BARS)
