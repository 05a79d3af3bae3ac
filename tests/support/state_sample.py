"""Writes a sample of today's state format, for all later versions to read.

    python -m tests.support.state_sample

Run it once for each new format version, and never replace the sample of a released one.
"""

import asyncio
import json
import shutil
import tempfile
from pathlib import Path

from streamer.core.records import ClockMark
from streamer.core.timeunits import SECOND
from streamer.state.codec import FORMAT_VERSION
from streamer.state.folder import locked_folder
from tests.support.journals import entries_of, journal_in
from tests.support.simulated.markets import daily_bars, interleaved, ticks

SAMPLES = Path(__file__).parents[1] / "streamer" / "state" / "samples"
RECEIVED_NS = 1_750_000_000 * SECOND


def outcome(engine):
    """Ends the engine's input."""
    engine.flush()
    estimates = {
        f"{symbol} {model}": value
        for symbol, view in engine.views.items()
        for model, value in view.estimate().volatility.items()
    }
    return estimates | {"bars": engine.counters.bars, "ticks": engine.counters.ticks}


async def _write(folder, messages):
    """A snapshot with a log after it, and what some further messages must lead to."""
    saved, logged, rest = messages[:-200], messages[-200:-100], messages[-100:]
    with locked_folder(folder, "mqtt"):
        async with journal_in(folder) as (journal, feed):
            await feed(entries_of(saved, RECEIVED_NS))
            await journal.snapshot()
            await feed([*entries_of(logged, RECEIVED_NS), ClockMark(RECEIVED_NS)])
            journal.engine.consume(entries_of(rest, RECEIVED_NS))
            expected = outcome(journal.engine)
    (folder / "sequel.json").write_text(json.dumps({"messages": rest, "outcome": expected}))


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        messages = interleaved(daily_bars(folder, "BARS", 330), ticks(folder, "TICKS", 2000))
        asyncio.run(_write(folder / "state", messages))
        print(shutil.make_archive(SAMPLES / f"version-{FORMAT_VERSION}", "zip", folder / "state"))


if __name__ == "__main__":
    main()
