"""Replay from Python."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from streamer.config.loading import load_settings
from streamer.files import Selection, read, read_frame
from streamer.offline.replay.runner import output_columns, replay_by_symbol


def replay(
    frame_or_path: "pd.DataFrame | pd.Series | str | os.PathLike[str]",
    *,
    models: str | Sequence[str] | None = None,
    symbol: str | None = None,
    start: object = None,
    end: object = None,
    details: bool = False,
    config: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """The rows of ``volmon replay --output``, with ``time`` as UTC timestamps.

    Other keywords are keys of the config file, such as ``window=500`` or ``interval="5m"``.
    Bad input raises ``InputError``; what is skipped is logged as a warning.
    """
    loaded = load_settings(Path(config) if config else None, models=models, **settings)
    selection = Selection(
        symbol, *(None if bound is None else str(bound) for bound in (start, end))
    )
    if isinstance(frame_or_path, str | os.PathLike):
        reading = read(Path(frame_or_path), loaded.files, selection)
    else:
        reading = read_frame(frame_or_path, loaded.files, selection)
    names = output_columns(loaded, details)
    frames = [
        pd.DataFrame(
            {"time": pd.to_datetime(block.times, unit="ns", utc=True), "symbol": block.symbol}
            | {name: block.column(name) for name in names}
        )
        for block in replay_by_symbol(reading, loaded, details).values()
    ]
    return pd.concat(frames, ignore_index=True)
