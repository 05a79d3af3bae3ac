"""Shocks and episodes as a DataFrame, or as a file."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from streamer.core.timeunits import format_time
from streamer.offline.replay.alerts.alert import NEXT_DAYS, Alert
from streamer.offline.replay.writers import as_cell, drafted


def alerts_frame(alerts: Sequence[Alert]) -> pd.DataFrame:
    shocks = [alert.furthest for alert in alerts]
    columns = {
        "time": _timestamps([alert.time_ns for alert in alerts]),
        "symbol": pd.array([alert.symbol for alert in alerts], "string"),
        "kind": pd.array(["shock" if shock else "episode" for shock in shocks], "string"),
        "day": _timestamps([alert.day_ns for alert in alerts]),
        "end": _timestamps([alert.end_ns for alert in alerts]),
        "alert_level": pd.array([alert.alert_level or None for alert in alerts], "Int64"),
    }
    numbers = {
        "move": [shock.move if shock else None for shock in shocks],
        "multiple": [alert.multiple for alert in alerts],
        "rest_of_day_return": [alert.rest_of_day_return for alert in alerts],
        f"next_{NEXT_DAYS}_days_return": [alert.next_days_return for alert in alerts],
        f"next_{NEXT_DAYS}_days_multiple": [alert.next_days_multiple for alert in alerts],
    }
    return pd.DataFrame(columns).join(pd.DataFrame(numbers, dtype=float))


def _timestamps(times_ns: list[int | None]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times_ns, dtype="datetime64[ns, UTC]")


@contextmanager
def open_events(path: Path) -> Iterator[Callable[[Sequence[Alert]], None]]:
    """A path that cannot be written is refused now, and not after a long replay."""
    if str(path) == "-":
        yield lambda alerts: _as_text(alerts).to_csv(sys.stdout, index=False)
        return
    with drafted(path, "--events") as draft:
        if path.suffix.lower() == ".csv":
            yield lambda alerts: _as_text(alerts).to_csv(draft, index=False)
        else:
            yield lambda alerts: alerts_frame(alerts).to_parquet(draft, index=False)


def _as_text(alerts: Sequence[Alert]) -> pd.DataFrame:
    """Times and symbols are written as in the table of estimates."""
    return alerts_frame(alerts).assign(
        time=[each.written(each.time_ns) for each in alerts],
        symbol=[as_cell(each.symbol) for each in alerts],
        day=["" if each.day_ns is None else format_time(each.day_ns, True) for each in alerts],
        end=["" if each.end_ns is None else each.written(each.end_ns) for each in alerts],
    )
