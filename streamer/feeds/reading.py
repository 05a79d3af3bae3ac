"""A frame to its trades, whatever is wrong with it."""

from collections.abc import Iterator

from pydantic_core import from_json

from streamer.feeds.feed import Feed
from streamer.feeds.venue import Reply, Trade

_MISSHAPEN = (ValueError, LookupError, TypeError, AttributeError, OverflowError)


def read_frame(feed: Feed, frame: bytes) -> Iterator[Trade | Reply]:
    """What cannot be read is logged and skipped. The venue's own errors are raised."""
    try:
        events = feed.venue.events(from_json(frame))
    except _MISSHAPEN as error:
        _skip(feed, error)
        return
    for event in events:
        try:
            result = feed.venue.read(event)
        except _MISSHAPEN as error:
            _skip(feed, error)
        else:
            if result:
                yield result


def _skip(feed: Feed, error: Exception) -> None:
    detail = f"it has no field {error}" if isinstance(error, KeyError) else str(error)
    feed.warn_sparingly("skipped an unreadable message", detail)
