"""One symbol's trades in order: live ones are held while what comes before them is fetched."""

import asyncio
import contextlib
import time
from collections import deque
from dataclasses import dataclass, field
from operator import attrgetter

from streamer.core.records import NO_ID
from streamer.core.timeunits import MINUTE, NEVER, SECOND
from streamer.feeds.feed import Feed
from streamer.feeds.history.candles import Series
from streamer.feeds.history.rest import Rest
from streamer.feeds.history.source import Cursor, Unavailable
from streamer.feeds.history.warm_up import WarmUp
from streamer.feeds.positions import Answer
from streamer.feeds.records import Trade
from streamer.feeds.relay import Relay

# REST can be a moment behind the stream: the pauses before each request for the same trades.
LAG_PAUSES = (0.0, 0.5, 1.0, 2.0)
# Where ids cannot show that REST is behind, it gets this long to catch up.
SETTLING_SECONDS = 1.0
# A longer bar has too many trades to fetch, so the running one comes as a forming candle.
_LONGEST_BAR_FROM_TRADES = 5 * MINUTE
_FILLS_AT_ONCE = 8
_PAGES_TO_JUDGE_BY, _TRADES_A_PAGE = 2, 1000
# A larger id is a hash, of a tick from some other source.
_LARGEST_ID = 2**53


class _TooLong(Unavailable):
    """Candles must do."""


@dataclass
class Shared:
    """What the symbols of a feed have in common."""

    feed: Feed
    relay: Relay
    rest: Rest | None
    held: int = 0
    fills: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_FILLS_AT_ONCE))


class SymbolOrder:
    def __init__(self, symbol: str, shared: Shared) -> None:
        self.symbol = symbol
        self.is_heard = False
        self._shared = shared
        self._feed = shared.feed
        self._consecutive = shared.feed.venue.CONSECUTIVE_IDS
        self._warm_up: WarmUp | None = None
        self._cursor = Cursor(NEVER)  # after what has been passed on
        self._last_id: int | None = None  # to count skipped ids from; candles do not reset it
        self._candles_until_ns = NEVER
        self._expected_id = NO_ID  # the newest that the venue says it has
        self._given_up_id = NO_ID  # up to which REST was asked in vain
        self._held: deque[Trade] = deque()
        self._is_busy = shared.rest is not None  # until ``start`` has run
        self._after_break = False
        self._started = asyncio.Event()
        self._work = asyncio.Event()

    def put(self, trade: Trade) -> None:
        self.is_heard = True
        if not (self._is_busy or self._held):
            if self._consecutive and self._cursor.id == trade.id - 1:
                self._after_break = False
            # What is held and then lost can be fetched again, unlike what the relay drops.
            must_wait = self._after_break or (self._feed.can_fill and self._shared.relay.is_full)
            if not (must_wait or self._must_fetch_before(trade.id)):
                self._pass_on(trade)
                return
        self._hold(trade)

    def expect(self, latest_id: int) -> None:
        if self._cursor.id is not None and latest_id <= self._cursor.id:
            self._after_break = False
        self._expected_id = latest_id
        if not self._is_busy and self._must_fetch_before(latest_id + 1):
            self._work.set()

    def note_break(self) -> None:
        """The stream is back, and trades may have been made meanwhile."""
        if self._feed.can_fill or (self._warm_up and not self._consecutive):
            self._after_break = True
            self._work.set()
        elif not self._consecutive:
            self._feed.health.unfilled_gaps += 1

    async def start(self, answer: Answer, warm_up: WarmUp | None, subscribed_ns: int) -> None:
        """Send what the monitor lacks, and then the trades that were held meanwhile."""
        self._warm_up = warm_up
        if answer.tick_ns is not None:
            self._resume_after(answer.tick_ns, answer.tick_id)
            await self._close_gap(is_start=True)
            if warm_up and answer.bar_ns is not None:
                await warm_up.send_first_days()
        elif warm_up:
            length_ns = answer.bar_length_ns or warm_up.interval_ns
            since_ns = None if answer.bar_ns is None else answer.bar_ns + length_ns
            await self._bridge(warm_up, since_ns)
        if self._cursor.time_ns == NEVER:
            self._cursor = Cursor(self._held[0].time_ns if self._held else subscribed_ns)
        await self._catch_up()
        self._started.set()

    async def keep_filling(self) -> None:
        await self._started.wait()
        while True:
            await self._work.wait()
            async with self._shared.fills:
                await self._catch_up()

    def _resume_after(self, tick_ns: int, tick_id: int | None) -> None:
        if tick_id is not None:
            self._shared.relay.is_new(Trade(self.symbol, tick_ns, 0.0, tick_id))
        if self._consecutive and tick_id is not None and 0 <= tick_id < _LARGEST_ID:
            self._last_id = tick_id
        self._cursor = Cursor(tick_ns, self._last_id)

    def _hold(self, trade: Trade) -> None:
        shared = self._shared
        if shared.held >= self._feed.settings.buffer and self._held:
            self._held.popleft()
            if not self._feed.can_fill:
                self._feed.health.dropped_trades += 1
            elif not self._consecutive:
                self._after_break = True
        else:
            shared.held += 1
        self._held.append(trade)
        self._work.set()

    def _must_fetch_before(self, trade_id: int) -> bool:
        last_id = self._cursor.id
        return (
            last_id is not None
            and trade_id - 1 > max(last_id, self._given_up_id)
            and self._feed.can_fill
        )

    def _pass_on(self, trade: Trade) -> None:
        if trade.time_ns < self._candles_until_ns:
            return
        time_ns, last_id = self._cursor
        if not self._consecutive:
            self._cursor = Cursor(max(time_ns, trade.time_ns))
        elif last_id is None or trade.id > last_id:
            self._count_missed_before(trade.id)
            self._cursor, self._last_id = Cursor(trade.time_ns, trade.id), trade.id
        elif trade.time_ns > time_ns + SECOND:  # the venue's numbering has started again
            self._cursor, self._last_id = Cursor(trade.time_ns, trade.id), trade.id
            self._expected_id = self._given_up_id = NO_ID
        elif self._feed.can_fill:
            return
        self._shared.relay.put(trade)

    def _count_missed_before(self, trade_id: int) -> None:
        if self._last_id is not None and (missed := trade_id - self._last_id - 1) > 0:
            self._feed.health.missed_trades += missed
            self._feed.health.unfilled_gaps += 1
            self._feed.warn_sparingly("missed trades", f"{missed:,} in {self.symbol}")

    async def _catch_up(self) -> None:
        self._is_busy = True
        while True:
            if self._consecutive:
                self._held = deque(sorted(self._held, key=attrgetter("time_ns", "id")))
            await self._release()
            if not (self._held or self._after_break or self._must_fetch_before(self._next_id())):
                break
            self._after_break = False
            await self._close_gap(is_start=False)
        self._work.clear()
        self._is_busy = False

    async def _release(self) -> None:
        """Pass held trades on, as far as no gap comes before them."""
        while self._held:
            await self._shared.relay.room()
            if self._after_break and self._cursor.id is None:
                return
            if self._must_fetch_before(self._held[0].id):
                return
            self._shared.held -= 1
            self._pass_on(self._held.popleft())

    def _next_id(self) -> int:
        """The id before which trades are known to exist."""
        return self._held[0].id if self._held else self._expected_id + 1

    async def _close_gap(self, is_start: bool) -> None:
        wanted_id = self._next_id()
        try:
            if not self._feed.can_fill:
                raise _TooLong("it does not serve recent trades")
            await self._fill()
        except Unavailable as error:
            if self._feed.can_fill and not isinstance(error, _TooLong):
                self._feed.warn_sparingly("cannot fetch missed trades", str(error))
            last_id, warm_up = self._last_id, self._warm_up
            if not (self._consecutive or is_start):
                self._feed.health.unfilled_gaps += 1
            # Candles mend only whole bars, and the next trades would carry on the open one.
            if warm_up and self._present_ns() - self._cursor.time_ns > 2 * warm_up.interval_ns:
                # A long stop of the monitor is no fault of the feed's, if candles cover it.
                self._last_id = None if is_start else last_id
                if not await self._bridge(warm_up, self._cursor.time_ns):
                    self._last_id = last_id
            wanted_id = self._next_id()
        self._given_up_id = max(self._given_up_id, wanted_id - 1)

    def _present_ns(self) -> int:
        return self._held[0].time_ns if self._held else time.time_ns()

    async def _bridge(self, warm_up: WarmUp, since_ns: int | None) -> bool:
        """Send candles, and then the running bar. Returns whether there were any."""
        bars = await warm_up.send_bars(since_ns, self._held[-1].time_ns if self._held else None)
        if bars is None:
            return False
        if bars.finished:
            self._candles_until_ns = bars.finished[-1].time_ns + bars.length_ns
            self._cursor = Cursor(self._candles_until_ns)
        elif self._cursor.time_ns != NEVER:
            return False
        elif since_ns is not None:
            self._candles_until_ns, self._cursor = since_ns, Cursor(since_ns)
        if not await self._fill_running_bar(bars):
            await warm_up.send_forming(bars)
        return bool(bars.finished)

    async def _fill_running_bar(self, bars: Series) -> bool:
        if not self._feed.can_fill or bars.length_ns > _LONGEST_BAR_FROM_TRADES:
            return False
        before = self._cursor
        if before.time_ns != NEVER:
            with contextlib.suppress(Unavailable):
                await self._fill()
        return self._cursor != before

    async def _fill(self) -> None:
        """Pass on the trades from the cursor to the first held one, or else to the present."""
        if not self._consecutive:
            await asyncio.sleep(SETTLING_SECONDS)
        for pause in LAG_PAUSES:
            await asyncio.sleep(pause)
            await self._fetch()
            if not self._must_fetch_before(self._next_id()):
                return

    async def _fetch(self) -> None:
        rest, start, pages = self._shared.rest, self._cursor, 0
        assert rest
        async for page in rest.trades(self.symbol, start):
            if page and page[0].time_ns < start.time_ns - MINUTE and start.id is not None:
                # The monitor's last tick came from a source with other ids.
                self._cursor, self._last_id = Cursor(start.time_ns), None
                return await self._fetch()
            for trade in page:
                await self._shared.relay.room()
                if start.id is not None or trade.time_ns >= start.time_ns:
                    self._pass_fetched(trade)
            pages += 1
            if self._has_reached_held():
                return None
            if page and pages >= _PAGES_TO_JUDGE_BY:
                self._check_length(start, pages, rest.history.MOST_PAGES)
        return None

    def _pass_fetched(self, trade: Trade) -> None:
        # The stream may have brought a trade that REST does not have.
        while self._consecutive and self._held and self._held[0].id < trade.id:
            self._shared.held -= 1
            self._pass_on(self._held.popleft())
        self._pass_on(trade)

    def _has_reached_held(self) -> bool:
        if not self._held:
            return False
        if self._cursor.id is None:
            return self._cursor.time_ns > self._held[-1].time_ns  # a break may lie among them
        return self._cursor.id + 1 >= self._held[0].id

    def _check_length(self, start: Cursor, pages: int, most_pages: int) -> None:
        """Give up early on a gap that would take too many pages."""
        if self._cursor.id is not None and self._next_id() > self._cursor.id:
            to_go = (self._next_id() - self._cursor.id) / _TRADES_A_PAGE
        else:
            covered_ns = max(self._cursor.time_ns - start.time_ns, 1)
            to_go = pages * (self._present_ns() - self._cursor.time_ns) / covered_ns
        if pages + to_go > most_pages:
            raise _TooLong
