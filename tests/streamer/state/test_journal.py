import asyncio
import shutil
import sqlite3
from collections import deque

import pytest

from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.records import ClockMark
from streamer.core.timeunits import DAY, SECOND
from streamer.errors import ServiceError
from streamer.state import snapshotter
from streamer.state.snapshot_file import SnapshotReader, snapshot_paths
from tests.support.journals import entries_of, journal_in
from tests.support.simulated.markets import daily_bars, interleaved, ticks

QUICK = {"first_fit": 50, "window": 80, "refit_every": 7}
NOW = 1_750_000_000 * SECOND


@pytest.fixture(scope="module")
def batches(tmp_path_factory):
    folder = tmp_path_factory.mktemp("markets")
    markets = [daily_bars(folder, f"B{seed}", 120, seed) for seed in range(4)]
    markets += [ticks(folder, f"T{seed}", 600, seed) for seed in range(3)]
    entries = entries_of([*interleaved(*markets), ("market/bars/B0", "junk")], NOW)
    return [entries[start : start + 40] for start in range(0, len(entries), 40)]


def outcome(engine):
    """All that can be seen of an engine once its input has ended, as text because NaN ≠ NaN."""
    engine.flush()
    views = {name: (one.estimate(), one.diagnostics()) for name, one in engine.views.items()}
    counters = {
        name: sorted(value.items()) if isinstance(value, dict) else value
        for name, value in vars(engine.counters).items()
    }
    return repr((sorted(views.items()), counters))


def uninterrupted(batches, **settings):
    engine = Engine(Settings(**QUICK | settings))
    for batch in batches:
        engine.consume(batch)
    return outcome(engine)


def recovered(folder, rest=(), **settings):
    async def recover():
        async with journal_in(folder, **QUICK | settings) as (journal, _):
            for batch in rest:
                journal.engine.consume(batch)
            return outcome(journal.engine)

    return asyncio.run(recover())


def write(folder, batches, snapshot_after=(), **settings):
    """A snapshot begins after each given batch. It takes one symbol a slice, between batches."""
    waiting = deque(enumerate(batches))
    copy_slice = snapshotter.Snapshotter._copy_slice

    async def run(patch):
        async with journal_in(folder, **QUICK | settings) as (journal, feed):

            async def batch_then_slice(*arguments):
                if waiting:
                    await feed(waiting.popleft()[1])
                return await copy_slice(*arguments)

            patch.setattr(snapshotter, "_MOST_IN_SLICE", 1)
            patch.setattr(snapshotter.Snapshotter, "_copy_slice", batch_then_slice)
            await journal.snapshot()
            while waiting:
                index, batch = waiting.popleft()
                await feed(batch)
                if index in snapshot_after:
                    await journal.snapshot()

    with pytest.MonkeyPatch.context() as patch:
        asyncio.run(run(patch))


def manifest(path):
    reader = SnapshotReader(path)
    try:
        return reader.manifest()
    finally:
        reader.close()


def overwrite_middle(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 3 : 2 * len(data) // 3] = bytes(2 * len(data) // 3 - len(data) // 3)
    path.write_bytes(data)


@pytest.mark.parametrize("crash_after", [10, 30, 45])
def test_a_snapshot_taken_while_entries_arrive_recovers_exactly(tmp_path, batches, crash_after):
    write(tmp_path, batches[:crash_after], {crash_after - 29, crash_after - 19, crash_after - 9})
    latest = manifest(snapshot_paths(tmp_path)[0])
    assert len(set(latest["positions"].values())) > 1
    assert recovered(tmp_path, batches[crash_after:]) == uninterrupted(batches)


def test_recovery_admits_no_symbol_that_the_limit_kept_out(tmp_path, batches):
    limits = {"limits": {"symbols": 4}}
    reordered = [batch[:: 1 if index < 5 else -1] for index, batch in enumerate(batches)]
    write(tmp_path, reordered, {10}, **limits)
    assert recovered(tmp_path, **limits) == uninterrupted(reordered, **limits)


def test_a_symbol_evicted_during_a_snapshot_stays_gone(tmp_path, batches):
    limits = {"limits": {"evict_after": "1h"}}
    marks = [[ClockMark(NOW + hours * DAY // 24)] for hours in (0, 2)]
    entries = [*batches[:9], marks[0], batches[9], batches[10], marks[1]]
    write(tmp_path, entries, {10}, **limits)
    expected = uninterrupted(entries, **limits)
    assert "'evicted': 3" in expected
    assert recovered(tmp_path, **limits) == expected


def test_only_changed_symbols_are_written_again(tmp_path, batches):
    only_b0 = [[each for each in batch if each.topic.endswith("B0")] for batch in batches[20:]]
    entries = batches[:20] + only_b0
    write(tmp_path, entries, {19, 27, 35, 43})
    latest = manifest(snapshot_paths(tmp_path)[0])
    rewritten = [name for name, at in latest["positions"].items() if at >= latest["start"]]
    assert rewritten == ["B0"]
    assert recovered(tmp_path) == uninterrupted(entries)


@pytest.fixture(scope="module")
def written(tmp_path_factory, batches):
    folder = tmp_path_factory.mktemp("written")
    write(folder, batches, {10, 25, 40})
    return folder


@pytest.fixture
def state(tmp_path, written):
    return shutil.copytree(written, tmp_path / "state")


def in_log(state, statement):
    database = sqlite3.connect(state / "log.db", isolation_level=None)
    rows = database.execute(statement).fetchall()
    database.close()
    return rows


def test_the_log_reaches_back_only_to_the_older_of_two_snapshots(state):
    _, older = snapshot_paths(state)
    assert in_log(state, "SELECT min(position) FROM log") == [(manifest(older)["start"],)]
    assert manifest(older)["start"] > 25


@pytest.mark.parametrize("damage", [overwrite_middle, lambda path: path.write_bytes(b"")])
def test_a_damaged_snapshot_falls_back_with_nothing_lost(state, batches, caplog, damage):
    damage(snapshot_paths(state)[0])
    assert recovered(state) == uninterrupted(batches)
    assert "is damaged" in caplog.text
    assert (state / "snapshot.damaged").exists()


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: [overwrite_middle(path) for path in snapshot_paths(state)],
        lambda state: [path.unlink() for path in snapshot_paths(state)],
        lambda state: (state / "log.db").unlink(),
        lambda state: (state / "log.db").write_bytes(b"not a database" * 500),
        lambda state: overwrite_middle(state / "log.db"),
        lambda state: in_log(state, "DELETE FROM log"),
        lambda state: in_log(state, "DELETE FROM log WHERE position > 55"),
        lambda state: in_log(state, "DELETE FROM log WHERE position = 50"),
        lambda state: in_log(state, "UPDATE log SET batch = zeroblob(99) WHERE position = 50"),
    ],
)
def test_damage_that_would_lose_data_is_refused_every_time(state, damage):
    damage(state)
    for _ in range(2):
        with pytest.raises(ServiceError, match="is damaged"):
            recovered(state)


@pytest.mark.parametrize("damage", [overwrite_middle, lambda path: path.unlink()])
def test_the_witness_is_not_needed_to_recover(state, batches, damage):
    damage(state / "log.position")
    assert recovered(state) == uninterrupted(batches)


def test_a_damaged_older_snapshot_does_not_spoil_the_next(state, batches, caplog):
    async def snapshot():
        async with journal_in(state, **QUICK) as (journal, _):
            await journal.snapshot()

    overwrite_middle(snapshot_paths(state)[1])
    asyncio.run(snapshot())
    assert "the older snapshot is damaged" in caplog.text
    assert recovered(state) == uninterrupted(batches)
    assert not (state / "snapshot.damaged").exists()


def test_other_models_keep_what_applies_and_rebuild_the_rest(state):
    async def estimate(**settings):
        async with journal_in(state, **QUICK | settings) as (journal, _):
            journal.engine.flush()
            return journal.engine.views["B0"].estimate().volatility

    before = asyncio.run(estimate())
    after = asyncio.run(estimate(models=("garch", "egarch")))
    assert after["garch"] == before["garch"]
    assert 0.01 < after["egarch"] < 5
