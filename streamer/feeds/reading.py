"""A frame to its trades, whatever is wrong with it."""

from collections.abc import Iterator

from pydantic_core import from_json

from streamer.feeds.feed import Feed
from streamer.feeds.records import MISSHAPEN, Reading, misshapen


def read_frame(feed: Feed, frame: bytes) -> Iterator[Reading]:
    """What cannot be read is logged and skipped. The venue's own errors are raised."""
    try:
        events = feed.venue.events(from_json(frame))
    except MISSHAPEN as error:
        _skip(feed, error)
        return
    for event in events:
        try:
            result = feed.venue.read(event)
        except MISSHAPEN as error:
            _skip(feed, error)
        else:
            if result:
                yield result


def _skip(feed: Feed, error: Exception) -> None:
    feed.warn_sparingly("skipped an unreadable message", misshapen(error))
