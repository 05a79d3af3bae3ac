"""How often real markets meet the thresholds of the shipped market alerts."""

from pathlib import Path

import numpy as np

from benchmarks.harness import market_data, print_table
from benchmarks.panel import panel_files
from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.symbol.estimates import EstimateSeries
from streamer.core.symbol.tracker import Tracker
from streamer.files import Selection, read

HIGH, VERY_HIGH, EXTREME = 2.5, 4, 10


def judged_bars(path: Path) -> np.ndarray:
    """For each bar with a normal level: the level over it, and the return in deviations."""
    rows = []

    def note(tracker: Tracker, _: EstimateSeries) -> None:
        if estimate := tracker.estimate():
            rows.append((estimate.level / estimate.normal_level, estimate.return_sigmas))

    settings = Settings()
    engine = Engine(settings, on_estimates=note, stepwise=True)
    for chunk in read(path, settings.files, Selection()):
        engine.take(chunk)
    engine.flush()
    values = np.array(rows)
    return values[np.isfinite(values).all(axis=1)]


def summary(name: str, paths: list[Path]) -> list[object]:
    relative, sigmas = np.concatenate([judged_bars(path) for path in paths]).T
    met = (relative > HIGH, relative > VERY_HIGH, abs(sigmas) > EXTREME)
    return [name, f"{len(sigmas):,}", *(f"{each.mean():.3%}" for each in met)]


def main() -> None:
    daily, intraday = panel_files(), sorted((market_data() / "intraday").glob("bars_*.csv"))
    print_table(
        ["bars", "count", f"over {HIGH} × normal", f"over {VERY_HIGH} ×", f"beyond {EXTREME}σ"],
        [
            summary(f"daily, {len(daily)} series", daily),
            *(summary(path.stem.removeprefix("bars_"), [path]) for path in intraday),
        ],
    )


if __name__ == "__main__":
    main()
