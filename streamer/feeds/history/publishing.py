"""Candles onto the bus, in order with their symbol's ticks."""

import asyncio

from streamer.bus.address import BusAddress
from streamer.bus.publish import open_publisher
from streamer.bus.tasks import end
from streamer.config.settings import Settings
from streamer.core.messages.encode import encode_chunk
from streamer.core.records import DATED, FORMING, Chunk, Records, blank_bars
from streamer.core.timeunits import DAY
from streamer.errors import InputError, ServiceError
from streamer.feeds.history.candles import Series
from streamer.feeds.history.source import Unavailable
from streamer.feeds.relay import Relay

CONFIRM_SECONDS = 20.0
_STEPS = 40
_COLUMNS = ("time", "open", "high", "low", "close", "volume")


class CandlePublisher:
    """Uses connections of its own, so that a broker which denies the bars topic stops no ticks."""

    def __init__(self, relay: Relay, address: BusAddress, settings: Settings) -> None:
        self._relay = relay
        self._address = address
        self._settings = settings
        self.refusal: str | None = None

    def check(self) -> None:
        if self.refusal:
            raise Unavailable(self.refusal)

    async def publish(self, symbol: str, *series: Series) -> None:
        """Order holds only within a topic, so this waits for confirmations before and after."""
        self.check()
        topics = self._settings.messages
        messages = [
            each for one in series for each in encode_chunk(Chunk(symbol, _bars(one)), topics)
        ]
        await self._relay.ask_positions([symbol])
        # Only the publisher sends again, since only it knows what has not arrived.
        sending = asyncio.create_task(self._send(messages))
        try:
            # NATS denies by silence. It is no outage if ticks are confirmed meanwhile.
            if not await _ends_in_time(sending):
                await self._relay.ask_positions([symbol])
                if not await _ends_in_time(sending):
                    raise ServiceError("no confirmation came")
            sending.result()
        except (ServiceError, InputError) as error:
            self.refusal = f"the bus does not take {topics.bars_topic}: {error}"
        finally:
            await end(sending)
        self.check()

    async def _send(self, messages: list[tuple[str, bytes]]) -> None:
        async with open_publisher(self._address, self._settings, wait=True) as publisher:
            for topic, payload in messages:
                await publisher.send(topic, payload)


async def _ends_in_time(task: asyncio.Task[None]) -> bool:
    """Waits in steps, so that a stall of this process is not held against the bus."""
    for _ in range(_STEPS):
        if (await asyncio.wait([task], timeout=CONFIRM_SECONDS / _STEPS))[0]:
            return True
    return False


def _bars(series: Series) -> Records:
    candles = [*series.finished, *filter(None, [series.forming])]
    bars = blank_bars(len(candles))
    for name, column in zip(_COLUMNS, zip(*candles, strict=True), strict=True):
        bars[name] = column
    bars["flags"] = DATED if series.length_ns == DAY else 0
    bars["flags"][len(series.finished) :] |= FORMING
    return bars
