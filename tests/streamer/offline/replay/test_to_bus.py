import asyncio
import json
from types import SimpleNamespace

import pytest

from streamer.core.records import Chunk
from streamer.offline.replay import to_bus
from tests.support.core import ticks_at
from tests.support.programs.mosquitto import Mosquitto, subscribed
from tests.support.programs.processes import volmon, wait_for


@pytest.mark.slow
@pytest.mark.parametrize("speed", [[], ["--speed", "600"]])
def test_files_are_published_merged_by_time(tmp_path, speed):
    for name, minutes in {"A": range(0, 20, 2), "B": range(1, 20, 2)}.items():
        rows = [f"2020-01-06T10:{minute:02}:00Z,{100 + minute}" for minute in minutes]
        (tmp_path / f"{name}.csv").write_text("\n".join(["time,close", *rows]))
    with Mosquitto(tmp_path) as broker, subscribed(broker.port, "market/#") as received:
        result = volmon("replay", "A.csv", "B.csv", "--bus", broker.url, *speed, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
        wait_for(lambda: len(received) == 20, "the bars")
    assert [topic for topic, _ in received] == ["market/bars/A", "market/bars/B"] * 10
    assert [json.loads(payload)["close"] for _, payload in received] == list(range(100, 120))


def test_speed_spaces_records_by_their_own_times(monkeypatch):
    clock = SimpleNamespace(now=0.0)

    async def sleep(seconds):
        clock.now += seconds

    async def departures():
        chunks = [Chunk("X", ticks_at((0, 1), (0, 1), (30, 1))), Chunk("Y", ticks_at((90, 1)))]
        return [(clock.now, len(each.records)) async for each in to_bus._paced(chunks, 10)]

    monkeypatch.setattr(to_bus, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(to_bus, "asyncio", SimpleNamespace(sleep=sleep))
    assert asyncio.run(departures()) == [(0, 2), (3, 1), (9, 1)]
