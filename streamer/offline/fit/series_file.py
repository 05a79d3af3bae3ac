"""``volmon fit --output``: a row for each bar of the sample."""

import math
import sys
from pathlib import Path

import pandas as pd

from streamer.core.timeunits import DAY, format_time
from streamer.errors import InputError
from streamer.offline.fit.command import Outcome
from streamer.offline.fit.sample import FitSample


def write_series(path: Path, sample: FitSample, outcome: Outcome) -> None:
    frame, parquet = pd.DataFrame(outcome.series), path.suffix.lower() == ".parquet"
    if math.isfinite(sample.periods_per_year):
        frame["annualised"] = frame["volatility"] * math.sqrt(sample.periods_per_year)
    if sample.times is None:
        frame.insert(0, "bar", range(1, len(frame) + 1))
    elif parquet:
        frame.insert(0, "time", pd.to_datetime(sample.times, unit="ns", utc=True))
    else:
        daily = not (sample.times % DAY).any()
        frame.insert(0, "time", [format_time(time, daily) for time in sample.times.tolist()])
    if str(path) == "-":
        frame.to_csv(sys.stdout, index=False)
        return
    try:
        (frame.to_parquet if parquet else frame.to_csv)(path, index=False)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
