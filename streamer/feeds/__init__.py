"""Exchanges' live trades, and the past that comes before them, onto the bus."""

from streamer.feeds.running import prepare_feeds, run_feeds, run_in_monitor

__all__ = ["prepare_feeds", "run_feeds", "run_in_monitor"]
