"""Finding the columns that hold each row's time."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

import numpy as np

from streamer.core.timeunits import DAY, EPOCH_UNIT_STEPS, NEVER, format_time
from streamer.errors import InputError
from streamer.files.cells.arrow import Cells, is_text
from streamer.files.cells.date_patterns import spelling
from streamer.files.cells.folding import fold
from streamer.files.cells.kinds import Kind
from streamer.files.cells.shapes import by_shape
from streamer.files.cells.timestamps import Stamps, TimeFormat, parse_parts, parse_stamps
from streamer.files.detect.sample import Column
from streamer.files.detect.times.calendars import has_buddhist_years, has_taiwanese_years
from streamer.files.detect.times.date_order import settle_date_order
from streamer.files.detect.times.format import (
    check_not_rounded,
    claims_dates,
    clock_digits,
    could_be_one_date,
    date_format,
    holds_clocks,
)
from streamer.files.skipped import Report
from streamer.files.table import Table

_PARTS = ("month", "day", "hour", "minute", "second")
_FINER_THAN_SECONDS = EPOCH_UNIT_STEPS[0]


@dataclass(frozen=True)
class TimeColumns:
    date: Column
    form: TimeFormat
    clock: Column | None = None
    parts: tuple[Column, ...] = ()  # the month, the day and so on, where ``date`` is just the year

    @property
    def roles(self) -> dict[str, Column]:
        if self.parts:
            return {"year": self.date} | dict(zip(_PARTS, self.parts, strict=False))
        return {"date": self.date, "time": self.clock} if self.clock else {"time": self.date}

    @property
    def columns(self) -> list[Column]:
        return list(self.roles.values())

    def parse(self, cells: Mapping[int, Cells]) -> Stamps:
        if self.form.kind == "parts":
            return parse_parts([cells[column.index] for column in self.columns])
        return parse_stamps(
            cells[self.date.index], self.form, cells[self.clock.index] if self.clock else None
        )

    def sample(self) -> Stamps:
        return self.parse({column.index: column.cells for column in self.columns})

    def in_order(self, order: str) -> "TimeColumns":
        return replace(self, form=replace(self.form, order=order))

    def times_of_day(self) -> set[int]:
        """In the sample, whichever order its dates turn out to have."""
        walls = (self.in_order(order).sample().wall for order in ("dmy", "mdy"))
        return {time for wall in walls for time in (wall[wall != NEVER] % DAY).tolist()}

    def describe(self) -> str:
        """By example, which shows the order of day and month, or an epoch's unit."""
        wall = self.sample().wall
        at = int(np.argmax(wall != NEVER))
        written = " ".join(column.texts[at] for column in self.columns)
        read = format_time(int(wall[at]), daily=not wall[at] % DAY).removesuffix("Z")
        return f"{written!r} is {read}"

    def written_zone(self) -> str | None:
        """A zone that the cells or their header name."""
        last = self.columns[-1]
        for group in by_shape(last.cells) if is_text(last.cells) else ():
            if (spelt := spelling(group.shape)) and spelt.clock and spelt.clock.zone_name:
                return spelt.clock.zone_name
        return "UTC" if re.search(r"(?i)(utc|gmt)(?!\s*[-+]\d)", last.name) else None


def find_times(
    columns: list[Column],
    chosen: dict[str, Column],
    table: Table,
    order: str | None,
    report: Report,
) -> TimeColumns | None:
    """None if the table is undated."""
    if date := chosen.get("date") or chosen.get("time"):
        form = date_format(date, named=True)
        clock = chosen.get("time") if "date" in chosen else None
        if form is None:
            raise _unreadable(date)
        candidates = [_with_clock(TimeColumns(date, form), columns, clock)]
    else:
        candidates = _candidates(columns)
        if not any(each.date.role or each.date.kind is Kind.DATE for each in candidates):
            _check_none_is_unreadable(columns, candidates)
    refusals = []
    for times in candidates:
        try:
            return _settled(times, table, order, report)
        except InputError as error:
            refusals.append(error)
    if refusals:
        raise refusals[0]
    for column in columns:
        if column.kind is Kind.CLOCK:
            raise InputError(f"{column.label!r} has times of day, but no column has their dates")
    return None


def _check_none_is_unreadable(columns: list[Column], guesses: list[TimeColumns]) -> None:
    """Read as undated, a file that runs from new to old would be fitted backwards."""
    for column in columns:
        if guesses and (column.role != "time" or column in guesses[0].columns):
            continue
        if column.kind is not Kind.CLOCK and claims_dates(column):
            raise _unreadable(column)


def _candidates(columns: list[Column]) -> list[TimeColumns]:
    """The best first, then any that say as much and can stand in if its dates are ambiguous."""
    found = []
    for column in columns:
        named = column.role in ("time", "other_time")
        eligible = named or not column.role or column.kind is Kind.DATE
        eligible |= column.role == "id" and not (column.numbers % 60).any()  # a bar's epoch
        if eligible and (form := date_format(column, named)):
            found.append(_with_clock(TimeColumns(column, form), columns, None))
    if not found:
        days = (TimeColumns(each, TimeFormat()) for each in filter(could_be_one_date, columns))
        return [times for each in days if (times := _with_clock(each, columns, None)).clock][:1]
    if len(found) < 2:
        return found
    sure = [times for times in found if times.date.role or times.date.kind is Kind.DATE]
    if not sure:  # ids can look like epoch seconds, but never like finer ones
        finer = [each for each in found if each.date.numbers.max() >= _FINER_THAN_SECONDS]
        return [min(finer or found, key=lambda each: each.date.is_counter)]
    sure = [times for times in sure if not any(_is_an_id(times, other) for other in sure)]
    least = min(map(_coarseness, sure))
    finest = [times for times in sure if _coarseness(times) == least]
    return sorted(finest, key=lambda times: (times.date.role != "time", times.date.rank))


def _is_an_id(times: TimeColumns, other: TimeColumns) -> bool:
    """Whether what passed for epoch seconds is far from the finer epochs of the same rows."""
    if not times.form.kind == other.form.kind == "epoch" or other.date.role != "time":
        return False
    seconds, finer = (np.median(each.date.numbers) for each in (times, other))
    apart = np.median(times.sample().wall) - np.median(other.sample().wall)
    return bool(seconds < _FINER_THAN_SECONDS <= finer and abs(apart) > DAY)


def _coarseness(times: TimeColumns) -> tuple[bool, int]:
    """A date column gives way to a timestamp, and the time of receipt to either."""
    different = set(zip(*(column.texts for column in times.columns), strict=True))
    return times.date.role == "other_time", -len(different)


def _with_clock(times: TimeColumns, columns: list[Column], clock: Column | None) -> TimeColumns:
    date = times.date
    if times.form.kind == "parts":
        named = {fold(column.name): column for column in columns}
        return replace(times, parts=tuple(named[part] for part in takewhile(named.get, _PARTS)))
    if clock is None and times.form.kind != "epoch":
        clocks = [each for each in columns if each.role == "time" and each is not date]
        clocks = [each for each in clocks if fold(each.name) not in ("year", "period", *_PARTS)]
        clocks += [each for each in columns if not each.role and each.index == date.index + 1]
        clocks += [each for each in columns if each.kind is Kind.CLOCK and _says_time(each)]
        clock = next((each for each in clocks if holds_clocks(each, date)), None)
        if clock and times.times_of_day() - {0}:
            return times
    if clock is None:
        return times
    return TimeColumns(date, replace(times.form, clock_digits=clock_digits(clock)), clock)


def _says_time(column: Column) -> bool:
    return not column.role and fold(column.name).startswith("time")


def _settled(times: TimeColumns, table: Table, given: str | None, report: Report) -> TimeColumns:
    date = times.date
    if times.form.kind == "epoch":
        check_not_rounded(date)
    if times.form.kind != "text" or (date.kind is Kind.DATE and not is_text(date.cells)):
        return times
    column = partial(table.skim, date.index)
    if has_taiwanese_years(date, column, table.names):
        times = replace(times, form=replace(times.form, order="ymd", taiwanese=True))
        report.notes.append(f"its years are Taiwan's, counted from 1912: {times.describe()}")
        return times
    if has_buddhist_years(date):
        report.notes.append("its years are Buddhist ones, 543 ahead")
    intraday = len(times.times_of_day()) > 1
    return times.in_order(settle_date_order(date.cells, column, given, intraday, report))


def _unreadable(column: Column) -> InputError:
    example = next(filter(None, column.texts), "")[:60]
    return InputError(
        f"cannot read {example!r} in {column.label!r} as a date or time; "
        "write it like 2024-03-28 14:30:00, or name another column with --column time=NAME "
        "(to fit the rows undated, leave NAME empty)"
    )
