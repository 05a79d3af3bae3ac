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


async def find_positions(
    symbols: Sequence[str],
    ask: Callable[[Sequence[str]], Awaitable[None]],
    address: BusAddress,
    settings: Settings,
) -> dict[str, Answer]:
    """The answers that came. There are none with no monitor, or where the broker denies them."""
    answers: dict[str, Answer] = {}
    unanswered = {unquote(symbol): symbol for symbol in symbols}
    complete = asyncio.Event()

    def hear(payload: bytes) -> None:
        with contextlib.suppress(msgspec.DecodeError, KeyError):
            answer = msgspec.json.decode(payload, type=Answer)
            answers[unanswered.pop(unquote(answer.symbol))] = answer
        if not unanswered:
            complete.set()

    await ask(())  # waits for the bus
    listening = _on_nats if address.is_nats else _on_mqtt
    with contextlib.suppress(aiomqtt.MqttError, ServiceError, *BUS_ERRORS):
        async with listening(address, settings, hear):
            for _ in range(ASKINGS):
                if unanswered:
                    await ask(list(unanswered.values()))
                    await pause(ANSWER_SECONDS, complete)
    return answers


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
