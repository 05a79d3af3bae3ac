"""Finding the columns that hold each row's time, and how they write it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from streamer.core.records import DAY, NEVER
from streamer.core.times import format_time
from streamer.errors import InputError
from streamer.files.arrays import Cells, Floats, Integers, as_text, by_shape, distinct, is_text
from streamer.files.date_order import settle_date_order
from streamer.files.kinds import Kind, kind_of
from streamer.files.names import fold
from streamer.files.report import Report
from streamer.files.sample import Column
from streamer.files.spelling import spelling
from streamer.files.stamps import (
    Stamps,
    TimeFormat,
    epoch_units,
    parse_clocks,
    parse_parts,
    parse_stamps,
)
from streamer.files.table import Table

_PARTS = ("month", "day", "hour", "minute", "second")
_YEAR_1990, _YEAR_2100 = 631 * 10**15, 4102 * 10**15
_COMPACT = re.compile(
    r"(1[89]|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\.0|([0-2]\d[0-5]\d(\d\d(\.?\d+)?)?)?)"
)
_ROUNDED_EPOCH = re.compile(r"\d([.,]\d{1,5})?[eE]\+?(09|9|1\d)")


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
        form = _format(date, named=True)
        clock = chosen.get("time") if "date" in chosen else None
        if form is None:
            raise _unreadable(date)
        candidates = [_with_clock(TimeColumns(date, form), columns, clock)]
    else:
        candidates = _candidates(columns)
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
        if column.role == "time" and column.kind is Kind.TEXT:
            raise _unreadable(column)
    return None


def _candidates(columns: list[Column]) -> list[TimeColumns]:
    """The finest times first: a date column gives way to a timestamp."""
    found = []
    for column in columns:
        named = column.role in ("time", "other_time")
        if (named or not column.role or column.kind is Kind.DATE) and (
            form := _format(column, named)
        ):
            found.append(_with_clock(TimeColumns(column, form), columns, None))
    sure = [times for times in found if times.date.role or times.date.kind is Kind.DATE]

    def merit(times: TimeColumns) -> tuple[object, ...]:
        date = times.date
        if not sure:  # ids can look like epoch seconds, but never like finer ones
            return (date.numbers.max() < 1e11, date.is_counter)
        variety = len(set(zip(*(column.texts for column in times.columns), strict=True)))
        return (date.role == "other_time", -variety, date.role != "time", date.rank)

    ranked = sorted(sure or found, key=merit) if len(found) > 1 else found
    # Another column may stand in for one whose dates are ambiguous only if it says as much.
    return [
        times for times in ranked if times is ranked[0] or merit(times)[:2] == merit(ranked[0])[:2]
    ]


def _format(column: Column, named: bool) -> TimeFormat | None:
    if column.kind is Kind.DATE:
        return TimeFormat()
    numbers = column.numbers
    if not len(numbers) or not (named or _is_ordered(numbers)):
        return None
    if _mostly([_COMPACT.fullmatch(text) for text in column.texts if text[:1].isdigit()]):
        return TimeFormat()
    sizes = np.abs(numbers[np.abs(numbers) < 9e18]).astype("i8")
    if len(sizes) and np.median(sizes) >= 10**7:
        return _epoch_format(column, sizes, named)
    if not named or (column.is_counter and numbers.min() <= 1):
        return None
    if column.is_whole and _mostly((numbers >= 1700) & (numbers <= 2200)):
        return TimeFormat("parts")
    if fold(column.name) in ("time", "t", "day", "period"):  # too small to be more than a count
        return TimeFormat("serial") if _mostly((numbers > 2e4) & (numbers < 7e4)) else None
    if _mostly((numbers > 180_000) & (numbers < 210_000) & (numbers % 100 <= 12)) and (
        len(numbers) > 12 or (column.name and "month" in fold(column.name))
    ):
        return TimeFormat("month")
    if _mostly([len(text) == 6 and text.isdigit() for text in column.texts if text]):
        return TimeFormat()
    return TimeFormat("serial") if _mostly((numbers > 3000) & (numbers < 7e4)) else None


def _epoch_format(column: Column, sizes: Integers, named: bool) -> TimeFormat | None:
    # Near and before 1970, a number's size says nothing of its unit; the column's largest does.
    near_1970 = np.sum(column.numbers < 0) > 1
    unit = int(epoch_units(sizes.max(keepdims=True))[0]) if near_1970 else None
    form = TimeFormat("epoch", epoch_unit=unit)
    wall = parse_stamps(column.cells, form).wall[np.isfinite(column.values)]
    earliest = NEVER if named and near_1970 else 10**17 if named else _YEAR_1990
    return form if _mostly((wall > earliest) & (wall < _YEAR_2100)) else None


def _with_clock(times: TimeColumns, columns: list[Column], clock: Column | None) -> TimeColumns:
    if times.form.kind == "parts":
        named = {fold(column.name): column for column in columns}
        parts = takewhile(bool, map(named.get, _PARTS))
        return replace(times, parts=tuple(filter(None, parts)))
    if clock is None:
        wall = times.sample().wall
        if times.form.kind == "epoch" or (wall[wall != NEVER] % DAY).any():
            return times
        clocks = [column for column in columns if _is_clock(column, times.date)]
        clock = min(clocks, key=lambda column: column.role != "time", default=None)
    if clock is None:
        return times
    return TimeColumns(times.date, replace(times.form, clock_digits=_clock_digits(clock)), clock)


def _is_clock(column: Column, date: Column) -> bool:
    beside = column.index == date.index + 1
    if column is date or not (column.role == "time" or (beside and not column.role)):
        return False
    if column.kind is Kind.CLOCK:
        return True
    if column.kind is Kind.DATE:  # a spreadsheet's time of day, on its day zero
        return all(text.startswith(("1899-12-3", "1900-01-01")) for text in column.texts if text)
    if column.kind is not Kind.NUMBER or fold(column.name) in ("year", "period", *_PARTS):
        return False
    if not (column.is_whole or (column.numbers < 1).all()):
        return False
    if not column.role:
        widths = {len(text) if text.isdigit() else 0 for text in column.texts if text}
        starts_at_zero = any(text.startswith("0") for text in column.texts)
        if widths not in ({4}, {6}) or not (
            starts_at_zero or len(set(date.texts)) < len(date.texts)
        ):
            return False
    wall = parse_clocks(column.cells, _clock_digits(column)).wall
    return _mostly(wall[np.isfinite(column.values)] != NEVER) and _format(column, False) is None


def _clock_digits(column: Column) -> int:
    if not len(column.numbers):
        return 0
    if column.numbers.max() < 1 and not column.is_whole:
        return 1
    longest = max(
        len(text.partition(".")[0]) for text in column.texts if kind_of(text) is Kind.NUMBER
    )
    return 4 if longest <= 4 else 6 if longest <= 6 else 9


def _settled(times: TimeColumns, table: Table, given: str | None, report: Report) -> TimeColumns:
    date = times.date
    if times.form.kind == "epoch" and _mostly(
        [_ROUNDED_EPOCH.fullmatch(t) for t in date.texts if t]
    ):
        raise InputError(
            f"a spreadsheet has rounded the times in {date.label!r} to the like of "
            f"{date.texts[0]!r}; use the file as it was downloaded"
        )
    if times.form.kind != "text" or (date.kind is Kind.DATE and not is_text(date.cells)):
        return times
    intraday = len(distinct(as_text(times.columns[-1].cells))[0]) > 1 and any(
        (wall[wall != NEVER] % DAY).any()
        for order in ("dmy", "mdy")
        for wall in [replace(times, form=replace(times.form, order=order)).sample().wall]
    )
    order = settle_date_order(
        date.cells, partial(table_column, table, date), given, intraday, report
    )
    return replace(times, form=replace(times.form, order=order))


def table_column(table: Table, column: Column) -> Iterator[Cells]:
    return (batch.columns[column.index] for batch in table.batches([column.index]))


def _is_ordered(numbers: Floats) -> bool:
    steps = np.diff(numbers)
    return bool(min(np.sum(steps > 0), np.sum(steps < 0)) <= 0.3 * len(steps))


def _mostly(truths: Any) -> bool:
    return len(truths) > 0 and sum(map(bool, truths)) >= 0.8 * len(truths)


def _unreadable(column: Column) -> InputError:
    example = next(filter(None, column.texts), "")[:60]
    return InputError(
        f"cannot read {example!r} in {column.label!r} as a date or time; "
        "write it like 2024-03-28 14:30:00, or name another column with --column time=NAME"
    )
