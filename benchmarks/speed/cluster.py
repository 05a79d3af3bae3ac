"""Workers on NATS: takeover time, tick rates, and a restart of the embedded broker's monitor."""

import asyncio
import contextlib
import re
import signal
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from nats.aio.client import Client

from benchmarks.harness import print_table
from streamer.bus.embedded import embedded_broker
from streamer.bus.nats.reader import Position
from streamer.bus.nats.saving.snapshots import Snapshots
from streamer.bus.nats.saving.store import open_store
from streamer.bus.nats.streams import Role, ensure_log
from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.messages.encode import encode_chunk
from streamer.core.records import TICK, Chunk, Records, blank_bars
from streamer.core.timeunits import MINUTE, SECOND
from tests.support.programs.monitor import Monitor
from tests.support.programs.nats import EmbeddedMonitor, NatsServer, publish, with_client

SETTINGS = Settings()
START_NS = 1_700_000_040 * SECOND
HISTORY_BARS = 2500  # enough to fill every window
# The lease outlasts the freeze in which a backlog is laid down, and polling /metrics is cheap.
RATE_CONFIG = "nats.lease = 120\nhttp.diagnostics_limit = 0"


def names(count: int) -> list[str]:
    return [f"S{number:05}" for number in range(count)]


def walk(count: int) -> Records:
    return np.round(100 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 5e-4, count))), 4)


def minute_bars(count: int) -> Records:
    bars = blank_bars(count)
    bars["time"], bars["close"] = START_NS + MINUTE * np.arange(count), walk(count)
    bars["high"], bars["low"] = bars["close"] * 1.001, bars["close"] / 1.001
    return bars


def messages(symbols: Sequence[str], records: Records, each: int) -> Iterator[tuple[str, bytes]]:
    """The same records for every symbol, interleaved as a live market would be."""
    for topic, payload in encode_chunk(Chunk("_", records), SETTINGS.messages, each):
        for symbol in symbols:
            yield topic[:-1] + symbol, payload


def store_warm_symbols(url: str, count: int, role: Role) -> None:
    """Write the snapshots that a long run would have left, from copies of one warm symbol."""
    model = Engine(SETTINGS)
    model.take(Chunk("_", minute_bars(HISTORY_BARS)), time.time_ns())
    state = model.snapshot("_")

    async def store_all(client: Client) -> None:
        store = await open_store(client, await ensure_log(client, SETTINGS, role))
        for partition in range(store.layout.partitions):
            snapshots = Snapshots(store, partition)
            engine = await snapshots.load(lambda: Engine(SETTINGS))
            for symbol in names(count):
                if store.layout.partition_of(f"market/bars/{symbol}") == partition:
                    engine.restore(symbol, state)
                    engine.take(Chunk(symbol, minute_bars(HISTORY_BARS + 1)[-1:]), time.time_ns())
            await snapshots.save(engine, asyncio.Lock(), Position)

    with_client(url, store_all)


def total(name: str, *monitors: Monitor) -> float:
    """Without parsing all of /metrics, which would take the workers' processor."""
    found = (re.search(rf"^{name} (\S+)$", each.get("/metrics"), re.MULTILINE) for each in monitors)
    return sum(float(match[1]) for match in found if match)


def seconds_until(name: str, count: int, *monitors: Monitor) -> float:
    started = time.perf_counter()
    monitors[0].wait_until(lambda: total(name, *monitors) == count or time.sleep(0.15), name)
    return time.perf_counter() - started


def takeover(folder: Path, symbols: int = 2000) -> Iterator[tuple[str, str, str]]:
    with NatsServer(folder) as server:
        store_warm_symbols(server.url, symbols, Role.WORKER)
        with Monitor(folder, "--bus", server.url) as stays:
            for fault in (signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM):
                with Monitor(folder, "--bus", server.url) as goes:
                    seconds_until("volmon_symbols", symbols, stays, goes)
                    moving = total("volmon_symbols", goes)
                    goes.process.send_signal(fault)
                    seconds = seconds_until("volmon_symbols", symbols, stays)
                    goes.kill()
                yield (
                    f"takeover of {moving:,.0f} symbols, {fault.name}",
                    f"{seconds:.1f} s",
                    "< 10 s",
                )


def tick_rates(folder: Path, count: int, symbols: int = 500) -> Iterator[tuple[float, float]]:
    """Ticks a second and a processor second, on a backlog: for 1, 10 and 100 ticks a message."""
    ticks = np.zeros(4200, TICK)  # ten a second for each symbol
    ticks["time"] = START_NS + (HISTORY_BARS + 1) * MINUTE + np.arange(len(ticks)) * SECOND // 10
    ticks["price"] = minute_bars(HISTORY_BARS)["close"][-1] * (walk(len(ticks)) / 100) ** 0.04
    ticks["id"] = np.arange(len(ticks))
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(NatsServer(folder))
        store_warm_symbols(server.url, symbols, Role.WORKER)
        workers = [
            stack.enter_context(Monitor(folder, "--bus", server.url, config=RATE_CONFIG))
            for _ in range(count)
        ]
        start = 0
        for each, stop in ((1, 100), (10, 900), (100, len(ticks))):
            for worker in workers:
                worker.process.send_signal(signal.SIGSTOP)
            publish(server.url, messages(names(symbols), ticks[start:stop], each))
            for worker in workers:
                worker.process.send_signal(signal.SIGCONT)
            used = total("process_cpu_seconds_total", *workers)
            before = total("volmon_ticks_total", *workers)
            seconds = seconds_until("volmon_ticks_total", stop * symbols, *workers)
            used = total("process_cpu_seconds_total", *workers) - used
            yield (stop * symbols - before) / seconds, (stop * symbols - before) / used
            start = stop


def restart(folder: Path, symbols: int = 5000) -> Iterator[tuple[str, str, str]]:
    async def fill(home: Path) -> None:
        settings = Settings(nats={"port": 0, "mqtt_port": 0})
        async with embedded_broker(settings, home, free_ports=False) as broker:
            await asyncio.to_thread(store_warm_symbols, broker.nats_url, symbols, Role.EMBEDDED)

    with EmbeddedMonitor(folder, forked=False) as monitor:
        empty_bytes = total("process_resident_memory_bytes", monitor)
        monitor.stop()
        asyncio.run(fill(monitor.state / "nats"))
        stored = sum(path.stat().st_size for path in monitor.state.rglob("*.blk"))
        monitor.start()
        bars = minute_bars(HISTORY_BARS + 3)[-2:]
        publish(monitor.mqtt_url, messages(names(symbols), bars, 1))
        seconds_until("volmon_bars_total", 3 * symbols, monitor)
        memory = total("process_resident_memory_bytes", monitor) - empty_bytes
        monitor.kill()
        started = time.perf_counter()
        monitor.start()
        seconds = time.perf_counter() - started
        seconds_until("volmon_bars_total", 3 * symbols, monitor)
        monitor.kill()
    yield f"embedded broker, {symbols:,} symbols: kill -9 to ready", f"{seconds:.1f} s", "< 10 s"
    yield "memory a symbol", f"{memory / symbols / 1000:.0f} KB", "< 300 KB"
    yield "snapshot a symbol", f"{stored / symbols / 1000:.0f} KB", ""


def main() -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        print_table(["work", "measured", "target"], [*takeover(folder), *restart(folder)])
        one, two = list(tick_rates(folder, 1)), list(tick_rates(folder, 2))
    print_table(
        ["ticks a message", "one worker, ticks/s", "a processor second", "two workers", "ratio"],
        [
            (each, f"{alone:,.0f}", f"{by_cpu:,.0f}", f"{both:,.0f}", f"{both / alone:.2f}×")
            for each, (alone, by_cpu), (both, _) in zip((1, 10, 100), one, two, strict=True)
        ],
    )


if __name__ == "__main__":
    main()
