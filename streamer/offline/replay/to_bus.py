"""Publishing files onto a bus."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from pathlib import Path

import numpy as np

from streamer.bus.address import parse_bus
from streamer.bus.publish import open_publisher
from streamer.config.settings import Settings
from streamer.core.messages.encode import encode_chunk
from streamer.core.records import TICK, Chunk
from streamer.core.timeunits import SECOND
from streamer.files import Selection, read_merged
from streamer.offline.forget import check_forgetting_is_allowed, forget_message
from streamer.offline.output.wording import counted
from streamer.runtime.terminal import progress_bar


async def publish_files(
    paths: Sequence[Path],
    url: str,
    settings: Settings,
    selection: Selection,
    speed: float | None,
    replace: bool = False,
) -> None:
    """With ``replace``, a symbol is forgotten just before its first record: a file that is refused
    then costs the monitor nothing."""
    if replace:
        check_forgetting_is_allowed(settings)
    topics = settings.messages
    address = parse_bus(url, settings.security)
    records = 0
    symbols: set[str] = set()
    with progress_bar() as progress:
        task = progress.add_task(f"publishing to {address}", total=None)
        async with open_publisher(address, settings) as publisher:
            async for chunk in _paced(read_merged(paths, settings.files, selection), speed):
                if replace and chunk.symbol not in symbols:
                    prefix = (
                        topics.ticks_topic if chunk.records.dtype == TICK else topics.bars_topic
                    )
                    await publisher.send(*forget_message(prefix, chunk.symbol, settings))
                for topic, payload in encode_chunk(chunk, topics):
                    await publisher.send(topic, payload)
                records += len(chunk.records)
                symbols.add(chunk.symbol)
                progress.update(task, description=f"{records:,} published")
    forgetting = ", each after a request to forget it" if replace and symbols else ""
    amount = f"{counted(records, 'record')} of {counted(len(symbols), 'symbol')}"
    print(f"Published {amount} to {address}{forgetting}.")


async def _paced(chunks: Iterable[Chunk], speed: float | None) -> AsyncIterator[Chunk]:
    """Hand out each record when its time has come, at ``speed`` times the market's pace."""
    origin: tuple[int, float] | None = None
    for chunk in chunks:
        if speed is None:
            yield chunk
            continue
        symbol, records = chunk
        first_ns, started = origin = origin or (int(records["time"][0]), time.monotonic())
        due = started + (np.maximum.accumulate(records["time"]) - first_ns) / SECOND / speed
        sent = 0
        while sent < len(records):
            await asyncio.sleep(max(due[sent] - time.monotonic(), 0))
            reached = max(int(np.searchsorted(due, time.monotonic(), "right")), sent + 1)
            yield Chunk(symbol, records[sent:reached])
            sent = reached
