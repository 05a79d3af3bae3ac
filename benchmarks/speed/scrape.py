"""Scrapes of 5,000 symbols on one-minute bars, and what they cost ingest.

Bars go straight into the service's engine, as fast as it takes them and with refits running, so
every symbol has changed by each scrape: the worst case. The scraper is another process.
"""

import asyncio
import itertools
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import print_table
from streamer.bus.tasks import background_tasks
from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.records import Chunk, Message, blank_bars
from streamer.core.timeunits import MINUTE
from streamer.export.http import http_server
from streamer.runtime.service_state import ServiceState
from streamer.service.host import EngineHost
from streamer.service.process import tune_interpreter

SYMBOLS = [f"S{number:04}" for number in range(5000)]
PRIMED_BARS = 300
SCRAPE_EVERY_SECONDS = 5
ROUNDS = 4
FIRST_MINUTE = 29_000_000

_SCRAPER = """
import sys, time, urllib.request
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
started = time.perf_counter()
body = opener.open(sys.argv[1]).read()
print(time.perf_counter() - started, sum(not line.startswith(b"#") for line in body.splitlines()))
"""


def prime(engine: Engine, closes: np.ndarray) -> None:
    bars = blank_bars(PRIMED_BARS)
    bars["time"] = (FIRST_MINUTE + np.arange(PRIMED_BARS)) * MINUTE
    bars["close"] = closes[:PRIMED_BARS]
    for symbol in SYMBOLS:
        engine.take(Chunk(symbol, bars), time.time_ns())


def messages(closes: np.ndarray) -> Iterator[Message]:
    for minute in range(PRIMED_BARS, len(closes)):
        payload = f'{{"time":{(FIRST_MINUTE + minute) * 60},"close":{closes[minute]}}}'.encode()
        for symbol in SYMBOLS:
            yield Message(f"market/bars/{symbol}", payload, time.time_ns())


async def scrape(url: str) -> tuple[float, int]:
    """Its duration, and the number of series."""
    command = [sys.executable, "-c", _SCRAPER, f"{url}/metrics"]
    seconds, series = (await asyncio.to_thread(subprocess.check_output, command)).split()
    return float(seconds), int(series)


async def ingest(host: EngineHost, engine: Engine, source: Iterator[Message]) -> float:
    """Bars a second, over one scrape interval."""
    started, sent = time.perf_counter(), 0
    while time.perf_counter() < started + SCRAPE_EVERY_SECONDS:
        await host.apply(engine, list(itertools.islice(source, 250)))
        sent += 250
    return sent / (time.perf_counter() - started)


async def discard_estimates(host: EngineHost) -> None:
    while True:
        await host.outbox.take()


async def main() -> None:
    closes = 100 * np.exp(np.random.default_rng(0).normal(0, 1e-3, 5000).cumsum())
    service = ServiceState(Settings(listen="127.0.0.1:0"), ready=True, bus_up=True)
    host, primed = EngineHost(service), Engine(service.settings)
    prime(primed, closes)
    engine = service.engines[0] = host.new_engine()
    for symbol in SYMBOLS:
        engine.restore(symbol, primed.snapshot(symbol))
        primed.forget(symbol)

    source, alone, scraped, busy = messages(closes), [], [], []
    async with http_server(service) as url, background_tasks(discard_estimates(host)):
        changed, series = await scrape(url)
        unchanged, _ = await scrape(url)
        for _ in range(ROUNDS):
            alone.append(await ingest(host, engine, source))
            rate, (seconds, _) = await asyncio.gather(ingest(host, engine, source), scrape(url))
            scraped.append(rate)
            busy.append(seconds)
    host.close()

    kept = sum(scraped) / sum(alone)
    print_table(
        [f"{len(SYMBOLS):,} symbols, {series:,} series", "measured", "target"],
        [
            ["scrape, no symbol changed", f"{unchanged:.2f} s", "under 1 s"],
            ["first scrape after a restart", f"{changed:.2f} s", "under 1 s"],
            ["scrape beside full-speed ingest", f"{statistics.median(busy):.2f} s", "under 1 s"],
            [f"ingest kept, of {statistics.mean(alone):,.0f} bars/s", f"{kept:.0%}", "80%"],
        ],
    )


if __name__ == "__main__":
    tune_interpreter()
    asyncio.run(main())
