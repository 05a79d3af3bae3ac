"""Bringing the monitor's bars of one symbol up to the present from candles."""

import math
import time
from collections import Counter

from streamer.core.timeunits import DAY, HOUR, MINUTE
from streamer.feeds.feed import Feed
from streamer.feeds.history.candles import Candles, Series
from streamer.feeds.history.publishing import CandlePublisher
from streamer.feeds.history.source import Unavailable
from streamer.feeds.positions import Answer
from streamer.feeds.records import Candle

# With fewer intraday bars after daily ones, the monitor could still take the symbol for daily.
_BARS_THAT_SET_THE_INTERVAL = 20


class WarmUp:
    def __init__(
        self, feed: Feed, name: str, candles: Candles, publisher: CandlePublisher, answer: Answer
    ) -> None:
        """``name`` is the symbol as the bus has it, and ``answer`` what the monitor had of it."""
        self.interval_ns = answer.interval_ns or MINUTE
        self.sent: Counter[int] = Counter()  # finished candles, by their length
        self._feed = feed
        self._name = name
        self._candles = candles
        self._publisher = publisher
        self._answer = answer
        self._wants_days = answer.wants_days and self.interval_ns < DAY
        self._has_days = answer.day_ns is not None
        is_daily = answer.bar_ns is not None and answer.bar_length_ns == DAY
        self._daily_history_end_ns = (answer.bar_ns or 0) + DAY if is_daily else None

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
            if is_settled or len(bars.finished) >= _BARS_THAT_SET_THE_INTERVAL:
                await self._publish(*await self._with_days(bars._replace(forming=None), since_ns))
            else:
                await self._publish(bars._replace(forming=None))
        except Unavailable as error:
            self._warn("going on without candles", error)
            if self._answer.interval_is_set:  # or ticks after days would make daily bars
                await self.send_first_days()
            return None
        return bars

    async def send_first_days(self) -> None:
        """For a symbol whose bars are known to be intraday, but which has no finished day."""
        if not self._has_days and not self._publisher.refusal:
            await self._publish_or_warn(_of_days(await self._days(None)))

    async def send_forming(self, bars: Series) -> None:
        await self._publish_or_warn(bars._replace(finished=[]))

    async def _with_days(self, bars: Series, since_ns: int | None) -> list[Series]:
        """The bars, and the days that they do not cover, in the order that the monitor needs."""
        first_ns = bars.finished[0].time_ns if bars.finished else time.time_ns()
        if self._has_days and (since_ns or 0) // DAY >= first_ns // DAY:
            return [bars]
        days = await self._days(since_ns if self._has_days else None)
        earlier = [day for day in days if day.time_ns + DAY <= first_ns]
        # Where the bars begin within a day, that day cannot go first: they would be too old.
        is_cut = first_ns % DAY > HOUR and not self._candles.closes
        cut = [day for day in days if is_cut and day.time_ns // DAY == first_ns // DAY]
        # Days that go first let the bars be judged by them. But a run of days newer than an
        # intraday symbol's last bar would make it a daily one.
        if since_ns is None or since_ns == self._daily_history_end_ns:
            return [_of_days(earlier), bars, _of_days(cut)]
        return [bars, _of_days(earlier + cut)]

    async def _days(self, since_ns: int | None) -> list[Candle]:
        if not self._wants_days:
            return []
        try:
            days = await self._candles.days(since_ns)
        except Unavailable as error:
            self._warn("going on without daily candles", error)
            return []
        self._has_days = True
        return days

    async def _publish_or_warn(self, series: Series) -> None:
        try:
            await self._publish(series)
        except Unavailable as error:
            self._warn("going on without candles", error)

    async def _publish(self, *series: Series) -> None:
        if filled := [each for each in series if each.finished or each.forming]:
            await self._publisher.publish(self._name, *filled)
            for each in filled:
                self.sent[each.length_ns] += len(each.finished)

    def _warn(self, what: str, error: Unavailable) -> None:
        self._feed.warn_sparingly(what, str(error), every_seconds=math.inf)


def _of_days(days: list[Candle]) -> Series:
    return Series(DAY, days, None)
