"""A pipeline's normal level, alert level and day's move, from snapshots of formats 1 and 2."""

import math
from types import SimpleNamespace

from estimators.base.packing import Difference
from estimators.base.stateful import Snapshot
from streamer.core.symbol.pipeline import Pipeline
from streamer.core.symbol.recent import PERIODS
from streamer.core.timeunits import DAY


def start_alerting(pipeline: Pipeline, stored: Snapshot) -> None:
    """Call once the pipeline has restored the rest."""
    if "alert" in stored:
        pipeline.alert.start_from(stored["alert"]["state"])
    else:  # format 1 kept the normal level with the risk
        bars, own_log = stored["risk"]["state"][3:].tolist()
        year_bars = stored["recent"]["last"].item(PERIODS)
        pipeline.normal.start_from({"bars": bars, "own_log": own_log, "year_bars": year_bars})
        pipeline.alert.state["bars"] = bars
    _start_day_move(pipeline)


def upgraded_checkpoint(pipeline: Pipeline, stored: Snapshot, checkpoint: Difference) -> Difference:
    """It has no names, so the pipeline goes back to it by the old layout, and packs it anew."""
    old = SimpleNamespace(state=stored["alert"]["state"].copy())
    packer, old_packer = pipeline.packer(), pipeline.packer([(old, "state")])
    present = packer.pack()
    pipeline.rewind(old_packer, old_packer.patched(checkpoint))
    start_alerting(pipeline, {"alert": {"state": old.state}})
    earlier = packer.pack()
    pipeline.rewind(packer, present)
    return packer.difference(earlier)


def _start_day_move(pipeline: Pipeline) -> None:
    """It was not kept, but an intraday symbol's open day tells."""
    if not pipeline.interval_ns:
        return
    clock, daily, normal = pipeline.clock, pipeline.daily, pipeline.normal
    move, day_bars, forecast = math.nan, 1.0, pipeline.headline_variance
    if pipeline.interval_ns < DAY:
        day_bars, forecast = clock.state["day_bars"].item(), math.nan
        move = daily.builder.state["close"].item() if daily else 0.0
        if daily and daily.outlook:
            days_a_year = normal.state["year_bars"].item() / day_bars
            forecast = daily.outlook["volatilities"][0] ** 2 / days_a_year
    day = clock.trading_day(clock.last_ns)
    pipeline.day_move.start_from(day, clock.last_ns, move, forecast, normal.variance() * day_bars)
