"""5,000 symbols on one-minute bars: `volmon run --state` on Mosquitto, scraped every 5 s.

Every symbol starts with a full window of real bars, so refits run at their usual rate. A delay is
from the bar's publication until a subscriber has its estimate, and so includes the broker twice.
What a scrape costs ingest is in benchmarks.speed.scrape.
"""

import asyncio
import contextlib
import json
import re
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import market_data, print_table
from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.records import Chunk, Records
from streamer.files import read
from tests.support.journals import journal_in
from tests.support.programs.monitor import Monitor
from tests.support.programs.mosquitto import Mosquitto, mqtt_client, publish

SYMBOLS = [f"S{number:04}" for number in range(5000)]
HISTORY_BARS = 3000
BURSTS = 12
SPREAD_BARS = 1000  # at the fleet's average rate
SCRAPE_EVERY_SECONDS = 5


async def write_state(folder: Path, history: Records) -> None:
    """One symbol's state under every name; the names stagger the refits."""
    template = Engine(Settings())
    template.take(Chunk("template", history), time.time_ns())
    async with journal_in(folder) as (journal, _):
        for symbol in SYMBOLS:
            journal.engine.restore(symbol, template.snapshot("template"))
        await journal.snapshot()
        await journal.snapshot()


def bar_messages(bar: Records) -> list[tuple[str, str]]:
    payload = json.dumps({key: bar[key].item() for key in ("time", "open", "high", "low", "close")})
    return [(f"market/bars/{symbol}", payload) for symbol in SYMBOLS]


@contextlib.contextmanager
def estimate_times(port: int) -> Iterator[list[tuple[str, float]]]:
    arrivals: list[tuple[str, float]] = []
    with mqtt_client(port) as client:
        client.on_message = lambda _client, _data, got: arrivals.append(
            (got.topic.rpartition("/")[2], time.perf_counter())
        )
        client.subscribe("volmon/estimates/#")
        yield arrivals


@contextlib.contextmanager
def scraping(monitor: Monitor, running: threading.Lock) -> Iterator[list[float]]:
    seconds: list[float] = []
    done = threading.Event()

    def scrape() -> None:
        while not done.wait(SCRAPE_EVERY_SECONDS):
            with running:
                started = time.perf_counter()
                monitor.get("/metrics")
                seconds.append(time.perf_counter() - started)

    scraper = threading.Thread(target=scrape)
    scraper.start()
    try:
        yield seconds
    finally:
        done.set()
        scraper.join()


def spread_delays(monitor: Monitor, port: int, messages: list[tuple[str, str]]) -> list[float]:
    sent = {}
    with estimate_times(port) as arrivals, mqtt_client(port) as client:
        for topic, payload in messages:
            time.sleep(60 / len(SYMBOLS))
            sent[topic.rpartition("/")[2]] = time.perf_counter()
            client.publish(topic, payload, qos=1)
        monitor.wait_until(lambda: len(arrivals) >= len(messages), "the estimates")
    return [arrived - sent[symbol] for symbol, arrived in arrivals]


def burst_delays(
    monitor: Monitor, port: int, messages: list[tuple[str, str]], running: threading.Lock
) -> list[float]:
    """The monitor is frozen while the bars are published, so that all arrive in one instant."""
    with estimate_times(port) as arrivals:
        with running, monitor.frozen():
            publish(port, messages)
            started = time.perf_counter()
        monitor.wait_until(lambda: len(arrivals) >= len(messages), "the estimates")
    return [arrived - started for _, arrived in arrivals]


def rest_of_minute(monitor: Monitor, state: Path) -> None:
    """Cut short, once a scrape has seen the burst and any snapshot that it set off is done."""
    time.sleep(SCRAPE_EVERY_SECONDS + 1)
    monitor.wait_until(lambda: not (state / "snapshot.partial").exists(), "the snapshot")


def memory_kb(monitor: Monitor, figure: str) -> float:
    status = Path(f"/proc/{monitor.process.pid}/status").read_text()
    return int(re.findall(rf"^{figure}:\s+(\d+)", status, re.M)[0]) * 1.024


def written_kb() -> float:
    """To files, by this process and its children that have ended."""
    return int(re.findall(r"wchar: (\d+)", Path("/proc/self/io").read_text())[0]) / 1000


def start_seconds(monitor: Monitor) -> float:
    started = time.perf_counter()
    monitor.start()
    return time.perf_counter() - started


def milliseconds(delays: list[float]) -> str:
    return "{:,.0f} ms, {:,.0f} ms".format(*1000 * np.percentile(delays, [50, 99]))


def measure(folder: Path, broker: Mosquitto, bars: Records) -> Iterator[list[str]]:
    with Monitor(folder, "--bus", broker.url) as empty:
        baseline_kb = memory_kb(empty, "VmRSS")
    asyncio.run(write_state(folder / "state", bars[:HISTORY_BARS]))
    minutes = [bar_messages(bar) for bar in bars[HISTORY_BARS : HISTORY_BARS + BURSTS + 2]]
    running = threading.Lock()
    with Monitor(folder, "--bus", broker.url, "--state", folder / "state") as monitor:
        with scraping(monitor, running) as scrapes:
            spread = spread_delays(monitor, broker.port, minutes[0][:SPREAD_BARS])
            burst_delays(monitor, broker.port, minutes[0][SPREAD_BARS:], running)
            bursts = []
            for messages in minutes[1:-1]:
                bursts.append(burst_delays(monitor, broker.port, messages, running))
                rest_of_minute(monitor, folder / "state")
        last_out = [max(delays) for delays in bursts]
        yield ["delay, bars spread over the minute: median, p99", milliseconds(spread), "none"]
        yield ["delay, all bars at once: median, p99", milliseconds(np.ravel(bursts)), "none"]
        yield [
            f"all out after: median, worst of {BURSTS}",
            f"{np.median(last_out):.2f} s, {max(last_out):.2f} s",
            "under 1 s",
        ]
        yield [
            "scrape: median, worst",
            f"{np.median(scrapes):.2f} s, {max(scrapes):.2f} s",
            "under 1 s",
        ]
        peak_kb = memory_kb(monitor, "VmHWM") - baseline_kb
        yield ["peak memory a symbol", f"{peak_kb / len(SYMBOLS):.0f} KB", "under 300 KB"]
        monitor.kill()
        yield ["restart after kill -9", f"{start_seconds(monitor):.1f} s", "under 10 s"]
        first_out = max(burst_delays(monitor, broker.port, minutes[-1], running))
        yield ["all out after, straight after that restart", f"{first_out:.2f} s", "under 1 s"]
        before = written_kb()
        monitor.stop()
        yield [
            "a snapshot writes, a symbol",
            f"{(written_kb() - before) / len(SYMBOLS):.0f} KB",
            "none",
        ]
        yield ["restart after a clean stop", f"{start_seconds(monitor):.1f} s", "under 10 s"]
        monitor.kill()
    stored = sum(path.stat().st_size for path in (folder / "state").iterdir())
    yield ["state folder, a symbol", f"{stored / 1000 / len(SYMBOLS):.0f} KB", "none"]


def minute_bars() -> Records:
    chunks = read(market_data() / "intraday" / "bars_BTCPERP_1m.csv", Settings().files)
    return np.concatenate([chunk.records for chunk in chunks])


def main() -> None:
    bars = minute_bars()
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as broker:
        print_table(
            [f"{len(SYMBOLS):,} symbols", "measured", "target"], measure(Path(name), broker, bars)
        )


if __name__ == "__main__":
    main()
