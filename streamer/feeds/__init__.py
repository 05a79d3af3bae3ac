"""Exchanges' live trades onto the bus."""

from streamer.feeds.running import prepare_feeds, run_feeds

__all__ = ["prepare_feeds", "run_feeds"]
