"""Candles onto the bus, in order with their symbol's ticks."""

import asyncio

from streamer.bus.address import BusAddress
from streamer.bus.publish import open_publisher
from streamer.config.settings import Settings
from streamer.core.messages.encode import encode_chunk
from streamer.core.records import DATED, FORMING, Chunk, Records, blank_bars
from streamer.core.timeunits import DAY
from streamer.errors import InputError, ServiceError
from streamer.feeds.history.candles import Series
from streamer.feeds.history.source import Unavailable
from streamer.feeds.relay import Relay

CONFIRM_SECONDS = 20.0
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
        cause = "no confirmation came"
        # NATS denies by silence. It is not an outage if it comes twice, after confirmed ticks.
        for _ in range(2):
            await self._relay.ask_positions([symbol])
            try:
                async with (
                    asyncio.timeout(CONFIRM_SECONDS),
                    open_publisher(self._address, self._settings, wait=True) as publisher,
                ):
                    for topic, payload in messages:
                        await publisher.send(topic, payload)
                return
            except TimeoutError:
                pass
            except (ServiceError, InputError) as error:
                cause = str(error)
        self.refusal = f"the bus does not take {topics.bars_topic}: {cause}"
        self.check()


def _bars(series: Series) -> Records:
    candles = [*series.finished, *filter(None, [series.forming])]
    bars = blank_bars(len(candles))
    for name, column in zip(_COLUMNS, zip(*candles, strict=True), strict=True):
        bars[name] = column
    bars["flags"] = DATED if series.length_ns == DAY else 0
    bars["flags"][len(series.finished) :] |= FORMING
    return bars
