"""Whether 01/02/2024 is in January or in February."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamer.core.timeunits import DAY, NEVER, format_time
from streamer.errors import InputError
from streamer.files.cells.arrow import Cells, Integers, as_text, from_integers
from streamer.files.cells.date_patterns import Spelling, spelling
from streamer.files.cells.shapes import by_shape
from streamer.files.cells.timestamps import TimeFormat, is_weekend, parse_stamps
from streamer.files.skipped import Report

_ORDERS = ("dmy", "mdy", "ymd")
_MOST_DATES = 20_000
_DATES_OF_A_BATCH = 1000
_STRAY_SHARE = 0.02  # of dates that may contradict an order and count as mere typing errors

Readings = dict[str, Integers]  # the dates, in days, under each order that is still possible


def settle_date_order(
    sample: Cells,
    column: Callable[[], Iterable[Cells]],
    given: str | None,
    intraday: bool,
    report: Report,
) -> str:
    """``column`` skims all of the file's dates, and is called only if the sample leaves doubt."""
    dates = _each_day_once(sample, _ORDERS)
    spellings = [spelt for group in by_shape(dates) if (spelt := spelling(group.shape))]
    spellings = [spelt for spelt in spellings if spelt.numbers]
    orders = list({_roles(spellings, order): order for order in _ORDERS[::-1]}.values())[::-1]
    if len(orders) <= 1:
        return given or "dmy"
    if given:
        _check_given(dates, given)
        return given
    orders.sort(key=_ORDERS.index)
    _check_not_half_converted(dates)
    readings = _possible(dates, orders)
    if len(readings) > 1:
        dates = _gather(column(), orders)
        readings = _possible(dates, orders)
    if len({days.tobytes() for days in readings.values()}) == 1:
        return next(iter(readings))

    example = dates[int(np.argmax(np.ptp(list(readings.values()), axis=0) != 0))].as_py().strip()
    for fault in (_turns, _outside(Path(report.name).name), _irregular(intraday), _on_weekends):
        faults = {order: fault(days[days != NEVER]) for order, days in readings.items()}
        least = min(faults.values())
        readings = {order: readings[order] for order in readings if faults[order] == least}
    if len(readings) == 1:
        return next(iter(readings))
    if "dmy" in readings and all(spelt.month for spelt in spellings):
        return "dmy"  # 19-Apr-24, as spreadsheets write it
    if "dmy" in readings and "ymd" not in readings and all(spelt.dotted for spelt in spellings):
        report.notes.append(
            f"read {example!r} day first, as dates with dots are written; "
            "--date-order mdy says otherwise"
        )
        return "dmy"
    options = " or ".join(f"--date-order {order}" for order in readings)
    raise InputError(
        f"the date {example!r} is ambiguous: nothing tells its order of day, month and year; "
        f"give {options}"
    )


def _roles(spellings: list[Spelling], order: str) -> tuple[str, ...]:
    return tuple(spelt.roles(order) for spelt in spellings)


def _days(dates: Cells, order: str) -> Integers:
    wall = parse_stamps(dates, TimeFormat(order=order)).wall
    return np.where(wall == NEVER, NEVER, wall // DAY)


def _each_day_once(cells: Cells, orders: Iterable[str]) -> Cells:
    """The cells at which the date changes, without those that are no date in any order."""
    cells = as_text(cells)
    days = np.array([_days(cells, order) for order in orders])
    rows = np.flatnonzero((days != NEVER).any(axis=0))
    changes = np.diff(days[:, rows], prepend=NEVER).any(axis=0)
    return pc.take(cells, from_integers(rows[changes]))


def _gather(batches: Iterable[Cells], orders: list[str]) -> Cells:
    parts = []
    for cells in batches:
        # Only 144 dates a year are in doubt, so a long batch of them is full of repeats.
        spaced = np.arange(0, len(cells), max(1, len(cells) // _DATES_OF_A_BATCH))
        parts.append(_each_day_once(pc.take(cells, from_integers(spaced)), orders))
        dates = pa.concat_arrays(parts)
        if len(dates) > _MOST_DATES or len(_possible(dates, orders)) == 1:
            break
    return dates


def _possible(dates: Cells, orders: list[str]) -> Readings:
    readings = {order: _days(dates, order) for order in orders}
    invalid = {order: int(np.sum(days == NEVER)) for order, days in readings.items()}
    fewest = min(invalid.values())
    if fewest > _STRAY_SHARE * len(dates):
        first, second = (dates[int(np.argmin(readings[order]))].as_py() for order in orders[:2])
        raise InputError(
            f"the dates follow no one order of day and month: it has {first!r} and {second!r}"
        )
    # A lone stray date must not decide against an order that fits the file's sequence.
    allowed = fewest + (1 if len(dates) > 1 / _STRAY_SHARE else 0)
    return {order: days for order, days in readings.items() if invalid[order] <= allowed}


def _check_given(dates: Cells, order: str) -> None:
    days = _days(dates, order)
    if np.sum(days == NEVER) > max(1, _STRAY_SHARE * len(days)):
        example = dates[int(np.argmin(days))].as_py()
        raise InputError(f"--date-order {order} does not fit the date {example!r}")


def _check_not_half_converted(dates: Cells) -> None:
    """A spreadsheet in another locale converts what dates it can, wrongly, and leaves the rest."""
    first, second = _days(dates, "dmy"), _days(dates, "mdy")
    converted = first[(first == second) & (first != NEVER)]
    left = np.sum((first == NEVER) != (second == NEVER))
    in_doubt = np.sum((first != second) & (first != NEVER) & (second != NEVER))
    days, months = _day_and_month(converted)
    if left > 2 and not in_doubt and np.sum(days != months) > 2 and days.max() <= 12:
        raise InputError(
            "the dates up to the 12th of each month are written unlike the others, so a "
            "spreadsheet may have swapped their day and month; use the file as it was downloaded"
        )


def _day_and_month(days: Integers) -> tuple[Integers, Integers]:
    months = days.astype("M8[D]").astype("M8[M]")
    return days - months.astype("M8[D]").view("i8") + 1, months.view("i8") % 12 + 1


def _turns(days: Integers) -> int:
    """How often the dates go against the file's direction."""
    steps = np.diff(days)
    return int(min(np.sum(steps > 0), np.sum(steps < 0)))


def _outside(name: str) -> Callable[[Integers], bool]:
    """A file's name often has its first or last date, or its month, year first."""
    named = [
        "-".join(filter(None, parts))
        for parts in re.findall(r"(?<!\d)(\d{4})[-_.]?(\d\d)(?:[-_.]?(\d\d))?(?!\d)", name)
    ]

    def fault(days: Integers) -> bool:
        ends = [format_time(int(day) * DAY, daily=True) for day in (days.min(), days.max())]
        return not any(all(end.startswith(part) for end in ends) for part in named)

    return fault


def _irregular(intraday: bool) -> Callable[[Integers], bool]:
    def fault(days: Integers) -> bool:
        days = np.unique(days)
        gaps = np.diff(days)
        daily_or_weekly = (gaps <= 5).all() or ((gaps >= 5) & (gaps <= 9)).all()
        if daily_or_weekly or intraday:
            return not daily_or_weekly
        return not (gaps.min() > 20 and np.ptp(gaps) <= 9)

    return fault


def _on_weekends(days: Integers) -> bool:
    """A run of days that passes over a weekend is a market's, which is no coincidence."""
    days = np.unique(days)
    if len(days) < 4 or days[-1] - days[0] > 4 * len(days):
        return True
    return bool(is_weekend(days).any()) or days[-1] - days[0] < len(days)
