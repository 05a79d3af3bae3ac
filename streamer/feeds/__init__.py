"""Exchanges' live trades onto the bus."""

from streamer.feeds.running import run_feeds

__all__ = ["run_feeds"]
