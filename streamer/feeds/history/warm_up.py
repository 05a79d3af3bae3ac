"""Bringing the monitor's bars of one symbol up to the present from candles."""

import math
import time

from streamer.core.timeunits import DAY, MINUTE, format_interval
from streamer.feeds.feed import Feed
from streamer.feeds.history.candles import Candles, Series
from streamer.feeds.history.publishing import CandlePublisher
from streamer.feeds.history.source import Unavailable
from streamer.feeds.positions import Answer

# With fewer intraday bars after daily ones, the monitor could still take the symbol for daily.
_BARS_THAT_SET_THE_INTERVAL = 20


class WarmUp:
    def __init__(
        self, feed: Feed, name: str, candles: Candles, publisher: CandlePublisher, answer: Answer
    ) -> None:
        """``name`` is the symbol as the bus has it, and ``answer`` what the monitor had of it."""
        self.interval_ns = answer.interval_ns or MINUTE
        self.sent: list[str] = []  # in words, for the log
        self._feed = feed
        self._name = name
        self._candles = candles
        self._publisher = publisher
        self._answer = answer
        self._wants_days = answer.wants_days and self.interval_ns < DAY
        self._has_days = answer.day_ns is not None

    async def send_bars(self, since_ns: int | None, newest_ns: int | None) -> Series | None:
        """The days and the finished bars from ``since_ns``. Returns the bars, None on failure."""
        try:
            self._publisher.check()
            if self.interval_ns > DAY and not self._answer.interval_is_set:
                raise Unavailable("daily ones would change the length of the monitor's bars")
            bars = await self._candles.bars(self.interval_ns, since_ns, newest_ns)
            is_settled = since_ns is not None or self._answer.interval_ns is not None
            if not (is_settled or bars.shows_its_length()):
                return None
            may_lead = is_settled or len(bars.finished) >= _BARS_THAT_SET_THE_INTERVAL
            days = await self._days(since_ns) if may_lead else Series(DAY, [], None)
            await self._publish(days, bars._replace(forming=None))
        except Unavailable as error:
            self._warn("going on without candles", error)
            if self._answer.interval_is_set:  # or ticks after days would make daily bars
                await self.send_first_days()
            return None
        return bars

    async def send_first_days(self) -> None:
        """For a symbol whose bars are known to be intraday, but which has no finished day."""
        if not self._has_days and not self._publisher.refusal:
            await self._publish_or_warn(await self._days(None))

    async def send_forming(self, bars: Series) -> None:
        await self._publish_or_warn(bars._replace(finished=[]))

    async def _days(self, since_ns: int | None) -> Series:
        since_ns = since_ns if self._has_days else None
        if self._wants_days and (since_ns or 0) // DAY < time.time_ns() // DAY:
            try:
                days = await self._candles.days(since_ns)
                self._has_days = True
                return Series(DAY, days, None)
            except Unavailable as error:
                self._warn("going on without daily candles", error)
        return Series(DAY, [], None)

    async def _publish_or_warn(self, series: Series) -> None:
        try:
            await self._publish(series)
        except Unavailable as error:
            self._warn("going on without candles", error)

    async def _publish(self, *series: Series) -> None:
        if filled := [each for each in series if each.finished or each.forming]:
            await self._publisher.publish(self._name, *filled)
            self.sent = [
                f"{len(each.finished):,} candles of {format_interval(each.length_ns)}"
                for each in filled
                if each.finished
            ] or self.sent

    def _warn(self, what: str, error: Unavailable) -> None:
        self._feed.warn_sparingly(what, f"{error}", every_seconds=math.inf)
