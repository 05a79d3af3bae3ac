"""Consuming through JetStream: the stream is the log, and the broker also keeps the snapshots."""

from streamer.bus.nats.consumer import consume

__all__ = ["consume"]
