"""Bars as their source sends them, to a series in which only the newest bar can change.

Each bar has a key: its stamp or, for a daily symbol, its trading date. A row with the newest key is
a version of that bar, a later key starts the next, and an earlier one is turned away.
"""

import math
from typing import Any

import numpy as np

from estimators.base.stateful import Snapshot, Stateful
from estimators.kernels.bind import bind_kernel
from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import record_type
from streamer.config.symbols import SymbolSettings
from streamer.core.bars import periods, seen_versions
from streamer.core.bars.merge import extend
from streamer.core.clean.interval import SPACINGS, judge, usual_interval
from streamer.core.problems import BAD_PRICE, DUPLICATE, LATE_REVISION, REVISED, note
from streamer.core.records import (
    BAR,
    BUILT,
    DAILY_TRACK,
    DATED,
    FORMING,
    REPLACES,
    RETAINED,
    OneBar,
    Records,
    Times,
    blank_bars,
)
from streamer.core.timeunits import DAY, FOREVER, HOUR, NEVER

# One real minute in twelve repeats the open before it with a wider range, so it takes this many
# such rows to show that a daily bar is being polled for.
_POLLS = 4
# Among the kept bars: the version in force, the row being worked on, the daily bar that the
# undecided rows have replaced, and those rows.
NEWEST, _ROW, _DISPLACED, _UNDECIDED = range(4)

STATE = record_type(
    [
        ("key", "i8"),
        ("stamp", "i8"),  # of the version in force
        ("finished", "i8"),  # the time of the last bar that was passed on
        ("passed_on", "i8"),  # whether the newest bar has been
        ("sealed", "i8"),  # whether it can no longer be replaced
        ("bad_price", "i8"),  # whether the newest price was
        ("interval", "i8"),
        ("spacings_seen", "i8"),
        ("spacings", "i8", (SPACINGS,)),
        ("versions_seen", "i8"),
        ("rows", "i8"),  # undecided ones: polls of a daily bar, or the start of an intraday feed
        ("displaces", "i8"),  # whether they have replaced a daily bar
        ("days", "i8"),
        ("weekend_days", "i8"),
        ("later_days", "i8"),  # daily bars in a row that an intraday symbol has had since
        ("dates_midnights", "i8"),  # whether the source writes a midnight bar's time as a date
        ("stamps_ends", "i8"),
        ("shift", "f8"),
        ("written", "i8"),  # in the present call
        ("used", "i8"),
    ]
)
_NO_BARS = blank_bars(_UNDECIDED + _POLLS)
_NO_BARS["time"] = NEVER


class Versions(Stateful):
    STATE = ("state", "kept", "seen")

    def __init__(self, settings: SymbolSettings, tally: Times) -> None:
        self._settings = settings
        self._tally = tally
        self.state = np.zeros(1, STATE)
        self.kept = _NO_BARS.copy()
        self.seen = seen_versions.NO_VERSIONS.copy()
        self.used = 0  # rows of the last call that were news
        self.is_waiting = False  # whether the newest bar has yet to be passed on
        self.has_bad_price = False
        state = self.state[0]
        state["key"] = state["stamp"] = state["finished"] = NEVER
        state["passed_on"] = 1
        self._apply_settings()
        self._one, self._out = OneBar(), np.empty(1 + _POLLS + 1, BAR)
        self._first_out = self._out[:1]
        self._push_one = bind_kernel(
            _push, self.state, self.kept, self.seen, self._one.records, self._out, tally
        )

    def _apply_settings(self) -> None:
        state = self.state[0]
        state["stamps_ends"] = self._settings.bar_time == "end"
        state["shift"] = self._settings.price_shift

    @property
    def interval_ns(self) -> int:
        return int(self.state["interval"].item())

    @property
    def newest_ns(self) -> int:
        return int(self.kept["time"].item(NEWEST))

    @property
    def finished_ns(self) -> int:
        return int(self.state["finished"].item())

    @property
    def due_ns(self) -> int:
        """When the forming bar ends."""
        if not (self.is_waiting and (interval_ns := self.interval_ns)):
            return FOREVER
        return self.newest_ns + interval_ns + interval_ns // (30 * DAY) * DAY  # a month may have 31

    def push(self, bars: Records) -> Records:
        """The bars that are finished, each with its interval. Some may replace the one before.

        They may be overwritten by the next call.
        """
        if len(bars) == 1:
            self._one.bytes[:] = bars.tobytes()
            written, self.used, self.is_waiting, self.has_bad_price = self._push_one()
            return self._first_out if written == 1 else self._out[:written]
        # Each start of a feed sends a daily bar once more, and takes two rows.
        out = np.empty(2 * len(bars) + _POLLS, BAR)
        written, self.used, self.is_waiting, self.has_bad_price = _push(
            self.state, self.kept, self.seen, bars, out, self._tally
        )
        return out[:written]

    def close_until(self, event_ns: int) -> Records:
        out = np.empty(1, BAR)
        if not self.is_waiting or self.due_ns > event_ns:
            return out[:0]
        _close(self.state, self.kept, out)
        self.is_waiting = False
        return out

    def forming_bar(self) -> Records | None:
        return self.kept[:1] if self.is_waiting else None

    def seal(self) -> None:
        self.state["sealed"], self.state["rows"] = self.state["passed_on"], 0

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self._apply_settings()
        self.is_waiting = not self.state["passed_on"].item()
        self.has_bad_price = bool(self.state["bad_price"].item())


@no_alloc_kernel
def _push(
    states: Records, kept: Records, seen: Records, bars: Records, out: Records, tally: Times
) -> tuple[int, int, bool, bool]:
    state, row = states[0], kept[_ROW]
    state["written"] = state["used"] = 0
    for index in range(len(bars)):
        kept[_ROW] = bars[index]
        is_bad = not 0 < row["close"] + state["shift"] < np.inf
        if row["time"] >= state["stamp"]:
            state["bad_price"] = is_bad
        if is_bad:
            note(tally, BAD_PRICE, row["time"])
        elif row["flags"] & BUILT:
            _take_built(state, kept, seen, out, tally)
        elif _is_for_daily_track(state, kept, seen):
            _to_daily_track(state, kept, out)
        else:
            _take(state, kept, seen, out, tally)
    return state["written"], state["used"], not state["passed_on"], state["bad_price"] != 0


@no_alloc_kernel
def _close(states: Records, kept: Records, out: Records) -> None:
    states[0]["written"] = 0
    _pass_on(states[0], kept, out)


@no_alloc_kernel
def _is_sure(state: Any) -> bool:
    return bool(state["spacings_seen"] >= 2)


@no_alloc_kernel
def _is_daily(state: Any) -> bool:
    return bool(state["interval"] == DAY) and _is_sure(state)


@no_alloc_kernel
def _is_for_daily_track(state: Any, kept: Records, seen: Records) -> bool:
    """A date means a daily bar, unless it stands for the midnight bar of an intraday series."""
    row = kept[_ROW]
    if not (row["flags"] & DATED and 0 < state["interval"] < DAY):
        return False
    ahead = row["time"] - state["stamp"]
    if ahead == 0:
        return not kept[NEWEST]["flags"] & DATED
    if ahead < 0:
        return not seen_versions.has(seen, row["time"], row)
    if ahead <= max(state["interval"], HOUR) or not _is_sure(state):
        state["dates_midnights"] = 1
    state["later_days"] += not row["flags"] & FORMING
    if state["later_days"] < SPACINGS:
        return not state["dates_midnights"]
    state["interval"] = DAY  # the intraday feed has ended
    for index in range(SPACINGS):
        state["spacings"][index] = DAY
    return False


@no_alloc_kernel
def _to_daily_track(state: Any, kept: Records, out: Records) -> None:
    if not kept[_ROW]["flags"] & FORMING:
        out[state["written"]] = kept[_ROW]
        out[state["written"]]["flags"], out[state["written"]]["interval"] = DATED | DAILY_TRACK, DAY
        state["written"] += 1


@no_alloc_kernel
def _take_built(state: Any, kept: Records, seen: Records, out: Records, tally: Times) -> None:
    """A bar of ticks carries on the newest bar, if that is the first part of its period."""
    newest, row = kept[NEWEST], kept[_ROW]
    if row["time"] == newest["time"] and newest["interval"] % row["interval"] == 0:
        if state["sealed"] or newest["interval"] > row["interval"]:
            note(tally, DUPLICATE, row["time"])
            return
        extend(newest, row, 1.0)
        newest["flags"] |= BUILT
        seen_versions.add(seen, state["versions_seen"], state["key"], newest)
        state["versions_seen"] += 1
        _pass_on(state, kept, out)
    elif row["time"] + row["interval"] <= newest["time"]:
        note(tally, DUPLICATE, row["time"])
    else:
        state["interval"], state["rows"] = row["interval"], 0
        state["spacings"][state["spacings_seen"] % SPACINGS] = row["interval"]
        state["spacings_seen"] += 1
        _start(state, kept, seen, row["time"], row["time"], out)


@no_alloc_kernel
def _take(state: Any, kept: Records, seen: Records, out: Records, tally: Times) -> None:
    newest, row = kept[NEWEST], kept[_ROW]
    key = stamp = row["time"]
    if _is_daily(state):
        key = periods.trading_date(state, newest, row)
        if key > state["key"] and _is_polled_again(newest, row):
            note(tally, DUPLICATE, stamp)
            return
        if key == state["key"] and _starts_a_feed(state, newest, row):
            _begin_feed(state, kept, out)
            key = stamp
    elif state["interval"] > DAY and _is_sure(state) and stamp > state["key"]:
        key = _key_in_long_bars(state, kept)

    if key > state["key"]:
        _take_next(state, kept, seen, key, out)
    elif key < state["key"]:
        other_key = key + DAY if _is_daily(state) and periods.is_evening(row) else key
        is_late = not row["flags"] & (FORMING | RETAINED) and seen_versions.is_new_close(
            seen, state["versions_seen"], key, other_key, row["close"]
        )
        note(tally, LATE_REVISION if is_late else DUPLICATE, stamp)
    elif _is_news(state, newest, row, seen):
        if state["passed_on"]:
            note(tally, REVISED, stamp)
        if _is_daily(state):
            _note_row(state, kept)
        _put_in_force(state, kept, seen, newest["time"], out)
    else:
        note(tally, DUPLICATE, stamp)


@no_alloc_kernel
def _take_next(state: Any, kept: Records, seen: Records, key: int, out: Records) -> None:
    stamp = time = kept[_ROW]["time"]
    was_daily, spacing = _is_daily(state), 0
    if state["key"] != NEVER:
        spacing = key - state["key"]
        state["interval"] = judge(
            state["spacings"], state["spacings_seen"], state["interval"], spacing
        )
        state["spacings_seen"] += 1
    if state["stamps_ends"] and not kept[_ROW]["flags"] & DATED and spacing:
        time = _start_of(stamp, min(state["interval"], spacing))
        if state["finished"] == NEVER:
            kept[NEWEST]["time"] = _start_of(state["stamp"], state["interval"])
    state["rows"] = state["displaces"] = 0
    if _is_daily(state):
        time = key = key if was_daily else time // DAY * DAY
        state["days"] += 1
        state["weekend_days"] += periods.is_weekend(key)
        if not kept[_ROW]["flags"] & DATED:
            kept[_UNDECIDED], state["rows"] = kept[_ROW], 1
    _start(state, kept, seen, key, time, out)


@no_alloc_kernel
def _start_of(end_ns: int, length_ns: int) -> int:
    return (end_ns - 1) // DAY * DAY if length_ns >= DAY else end_ns - length_ns


@no_alloc_kernel
def _start(state: Any, kept: Records, seen: Records, key: int, time: int, out: Records) -> None:
    if not state["passed_on"]:
        _pass_on(state, kept, out)
    state["key"], state["passed_on"], state["sealed"], state["later_days"] = key, 0, 0, 0
    _put_in_force(state, kept, seen, time, out)


@no_alloc_kernel
def _put_in_force(state: Any, kept: Records, seen: Records, time: int, out: Records) -> None:
    row = kept[_ROW]
    seen_versions.add(seen, state["versions_seen"], state["key"], row)
    state["versions_seen"] += 1
    state["used"] += 1
    kept[NEWEST], state["stamp"] = row, row["time"]
    kept[NEWEST]["time"], kept[NEWEST]["interval"] = time, state["interval"]
    # Where stamps are ends, only the second bar tells when the first began.
    lacks_start = state["stamps_ends"] and not state["interval"] and not row["flags"] & DATED
    if not (row["flags"] & FORMING or lacks_start):
        _pass_on(state, kept, out)


@no_alloc_kernel
def _pass_on(state: Any, kept: Records, out: Records) -> None:
    kept[NEWEST]["flags"] &= DATED | BUILT
    out[state["written"]] = kept[NEWEST]
    out[state["written"]]["flags"] |= REPLACES if state["passed_on"] else 0
    state["written"] += 1
    state["passed_on"], state["finished"] = 1, kept[NEWEST]["time"]


@no_alloc_kernel
def _same(one: float, other: float) -> bool:
    return one == other or (math.isnan(one) and math.isnan(other))


@no_alloc_kernel
def _has_same_prices(newest: Any, row: Any) -> bool:
    same_range = _same(row["high"], newest["high"]) and _same(row["low"], newest["low"])
    same_ends = _same(row["open"], newest["open"]) and row["close"] == newest["close"]
    return bool(same_range and same_ends)


@no_alloc_kernel
def _is_polled_again(newest: Any, row: Any) -> bool:
    """A poll over the weekend, or before the open, still gives the last day's bar."""
    has_range = row["high"] > row["low"]
    is_a_poll = row["time"] % DAY != 0 and not row["flags"] & DATED
    return bool(has_range and is_a_poll) and _has_same_prices(newest, row)


@no_alloc_kernel
def _is_news(state: Any, newest: Any, row: Any, seen: Records) -> bool:
    """Whether a version takes the place of the one in force."""
    if state["passed_on"] and (state["sealed"] or row["flags"] & (FORMING | RETAINED)):
        return False
    ends_forming = newest["flags"] & FORMING and not row["flags"] & FORMING
    # A repeat often lacks the adj_close or the volume of a file's row.
    adds = not math.isnan(row["adj_close"]) and row["adj_close"] != newest["adj_close"]
    adds |= (row["volume"] == 0 and newest["volume"] > 0) or row["volume"] > 0 == newest["volume"]
    if _has_same_prices(newest, row) and not (ends_forming or adds):
        return False
    was_seen = seen_versions.has(seen, state["key"], row)
    if seen_versions.oldest_key(seen, state["versions_seen"]) == state["key"]:
        # There were too many versions to remember, and the earlier ones had narrower ranges.
        is_narrower = row["high"] < newest["high"] or row["low"] > newest["low"]
        was_seen |= is_narrower and row["open"] == newest["open"] and not ends_forming
    if not was_seen:
        return True
    if row["time"] < state["stamp"] or row["volume"] < newest["volume"]:
        return False
    if math.isnan(row["high"]):
        return bool(row["volume"] > newest["volume"])
    same_range = row["high"] == newest["high"] and row["low"] == newest["low"]
    same_factor = _same(row["adj_close"], newest["adj_close"]) or row["close"] != newest["close"]
    return bool(same_range and same_factor) and _same(row["open"], newest["open"])


@no_alloc_kernel
def _key_in_long_bars(state: Any, kept: Records) -> int:
    """An extra row of the newest week or month becomes a version of that bar."""
    newest, row = kept[NEWEST], kept[_ROW]
    stamp = int(row["time"])
    if not periods.share_a_period(state["key"], stamp, state["interval"]):
        return stamp
    if stamp > state["stamp"] and row["open"] != newest["open"]:
        spacing = stamp - state["stamp"]
        interval = judge(state["spacings"], state["spacings_seen"], state["interval"], spacing)
        state["spacings_seen"] += 1
        if interval != state["interval"]:
            state["interval"] = interval  # the rows have become shorter bars
            return stamp
    flags, volume = row["flags"], newest["volume"]
    kept[_DISPLACED] = newest
    extend(kept[_DISPLACED], row, 1.0)
    kept[_ROW] = kept[_DISPLACED]
    row["time"], row["flags"], row["volume"] = stamp, flags, volume
    return int(state["key"])


@no_alloc_kernel
def _starts_a_feed(state: Any, newest: Any, row: Any) -> bool:
    if not state["rows"] or row["flags"] & (DATED | RETAINED) or row["time"] <= state["stamp"]:
        return False
    if _stands_apart(state, row) or _has_same_prices(newest, row):
        return False
    return not periods.repeats_open_and_grows(newest, row)


@no_alloc_kernel
def _stands_apart(state: Any, row: Any) -> bool:
    """Hours after a day's first row, that row is best taken as the day's bar."""
    is_first = state["rows"] == 1 and not state["displaces"]
    return bool(is_first and row["time"] - state["stamp"] > periods.LONG_PAUSE)


@no_alloc_kernel
def _note_row(state: Any, kept: Records) -> None:
    """Keep a new version of a daily bar for as long as it may be the start of an intraday feed."""
    newest, row = kept[NEWEST], kept[_ROW]
    if row["flags"] & DATED or row["time"] < state["stamp"]:
        state["rows"] = 0
    elif row["time"] == state["stamp"]:
        if state["rows"]:
            kept[_UNDECIDED + state["rows"] - 1] = row
    elif state["rows"] and not _stands_apart(state, row):
        kept[_UNDECIDED + state["rows"]] = row
        state["rows"] = (state["rows"] + 1) % _POLLS
    elif periods.repeats_open_and_grows(newest, row):
        state["rows"] = 0
    else:
        kept[_DISPLACED], kept[_UNDECIDED] = newest, row
        state["rows"] = state["displaces"] = 1


@no_alloc_kernel
def _begin_feed(state: Any, kept: Records, out: Records) -> None:
    """The undecided rows were intraday bars: the daily bar made of them is taken back."""
    interval = usual_interval(kept[_ROW]["time"] - state["stamp"])
    if state["displaces"]:
        kept[NEWEST] = kept[_DISPLACED]
        _pass_on(state, kept, out)
        state["passed_on"] = 0
    for index in range(state["rows"]):
        kept[NEWEST] = kept[_UNDECIDED + index]
        kept[NEWEST]["time"] -= interval * state["stamps_ends"]
        kept[NEWEST]["interval"] = interval
        _pass_on(state, kept, out)
        state["passed_on"] = 0
    state["key"], state["passed_on"], state["rows"] = state["stamp"], 1, 0
    state["interval"], state["spacings_seen"] = interval, 0
