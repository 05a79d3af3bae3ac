"""How a starting feed learns what the monitor already has of its symbols.

The feed publishes an empty array on a symbol's ticks topic. That needs no new permission, means
nothing to other subscribers, and reaches the symbol's worker after all that was sent before it.
The monitor answers on the positions topic.
"""

import asyncio
import contextlib
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from urllib.parse import unquote

import aiomqtt
import msgspec
from nats.aio.msg import Msg

from streamer.bus.address import BusAddress
from streamer.bus.backoff import pause
from streamer.bus.nats.connection import BUS_ERRORS, connected
from streamer.bus.nats.subjects import subject_of
from streamer.bus.tasks import background_tasks
from streamer.config.section import nanoseconds
from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.messages.topics import topic_for
from streamer.errors import ServiceError

QUESTION = b"[]"
# A monitor that is starting may not hear the first time.
ASKINGS, ANSWER_SECONDS = 5, 2.0
_BACKLOG_SECONDS = 20.0


class Answer(msgspec.Struct, frozen=True):
    """None stands for nothing held. Times are the starts of the newest finished bar and day."""

    symbol: str
    interval_ns: int | None = None
    interval_is_set: bool = False  # by a setting, and not learned from the bars
    wants_days: bool = True
    bar_ns: int | None = None
    day_ns: int | None = None
    tick_ns: int | None = None
    tick_id: int | None = None


def answer_for(symbol: str, settings: Settings, engine: Engine | None) -> Answer:
    own = settings.for_symbol(symbol)
    interval_ns = nanoseconds(own.interval) if own.interval else None
    return Answer(symbol, interval_ns, interval_ns is not None)


def symbol_topic(prefix: str, symbol: str) -> str:
    # NATS, and so the embedded broker, takes no space in a topic.
    return topic_for(prefix, symbol.replace(" ", "%20"))


class Positions:
    """The feed's side. No answer comes with no monitor, or where the broker denies the topic."""

    def __init__(self, ask: Callable[[Sequence[str]], Awaitable[None]]) -> None:
        self._ask = ask
        self._answers: dict[str, Answer] = {}
        self._answered = asyncio.Event()
        self._listening = asyncio.Event()

    async def listen(self, address: BusAddress, settings: Settings, until: asyncio.Event) -> None:
        await self._ask(())  # waits for the bus
        listening = _on_nats if address.is_nats else _on_mqtt
        while not until.is_set():
            with contextlib.suppress(aiomqtt.MqttError, ServiceError, *BUS_ERRORS):
                async with listening(address, settings, self._hear):
                    self._listening.set()
                    await until.wait()
            self._listening.set()
            await pause(ANSWER_SECONDS, until)

    async def find(self, symbols: Sequence[str]) -> dict[str, Answer]:
        def unanswered() -> list[str]:
            return [symbol for symbol in symbols if self._answer(symbol) is None]

        await self._listening.wait()
        for _ in range(ASKINGS):
            if unanswered():
                await self._ask(unanswered())
                await self._wait(lambda: not unanswered(), ANSWER_SECONDS)
        return {symbol: answer for symbol in symbols if (answer := self._answer(symbol))}

    async def wait_for_change(self, before: Answer) -> None:
        """Until the monitor has worked through what was sent of the symbol since that answer."""
        await self._ask([before.symbol])
        await self._wait(lambda: self._answer(before.symbol) != before, _BACKLOG_SECONDS)

    def _answer(self, symbol: str) -> Answer | None:
        # The monitor has the name from the topic, where some characters are percent-encoded.
        return self._answers.get(unquote(symbol))

    def _hear(self, payload: bytes) -> None:
        with contextlib.suppress(msgspec.DecodeError):
            answer = msgspec.json.decode(payload, type=Answer)
            self._answers[unquote(answer.symbol)] = answer
            self._answered.set()

    async def _wait(self, condition: Callable[[], bool], seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not condition():
                    self._answered.clear()
                    await self._answered.wait()


@contextlib.asynccontextmanager
async def _on_nats(
    address: BusAddress, settings: Settings, hear: Callable[[bytes], None]
) -> AsyncIterator[None]:
    async def on_message(message: Msg) -> None:
        hear(message.data)

    async with connected(address, settings) as client:
        await client.subscribe(f"{subject_of(settings.messages.positions_topic)}.>", cb=on_message)
        await client.flush()
        yield


@contextlib.asynccontextmanager
async def _on_mqtt(
    address: BusAddress, settings: Settings, hear: Callable[[bytes], None]
) -> AsyncIterator[None]:
    async def read(client: aiomqtt.Client) -> None:
        async for message in client.messages:
            hear(message.payload)

    async with aiomqtt.Client(
        address.host,
        address.port,
        username=address.username,
        password=address.password,
        tls_context=address.ssl_context,
        identifier=f"volmon-{secrets.token_hex(8)}",
    ) as client:
        await client.subscribe(f"{settings.messages.positions_topic}/#")
        async with background_tasks(read(client)):
            yield
