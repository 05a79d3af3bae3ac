"""Judging how a column writes dates or times of day."""

import re
from collections.abc import Iterable

import numpy as np

from streamer.core.timeunits import DAY, FIRST_YEAR, LAST_YEAR, MINUTE, NEVER, SECOND
from streamer.errors import InputError
from streamer.files.cells.arrow import Floats, Integers
from streamer.files.cells.folding import fold
from streamer.files.cells.kinds import Kind, kind_of
from streamer.files.cells.timestamps import TimeFormat, epoch_units, parse_clocks, parse_stamps
from streamer.files.detect.sample import Column

_YEAR_1973, _YEAR_1990, _YEAR_2100 = 100 * 10**15, 631 * 10**15, 4102 * 10**15
_COMPACT = re.compile(
    r"""(1[89]|20)\d\d (0[1-9]|1[0-2]) [0-3]\d  # YYYYMMDD, and perhaps the time of day
    (\.0 | [0-2]\d [0-5]\d (\d\d (\.?\d+)?)?)?""",
    re.VERBOSE,
)
_SHORT_COMPACT = re.compile(r"\d{6}|[01]\d\d(0[1-9]|1[0-2])[0-3]\d")  # the second is Taiwan's
_ROUNDED_EPOCH = re.compile(r"\d([.,]\d{1,5})?[eE]\+?(09|9|1\d)")
_DATE_LIKE = re.compile(
    r"""\D{0,12} \d{1,4} [^\d,]{1,12} \d\d? [^\d,]{1,3} \d{1,4} (\D.*)?  # three parts
    | (1[89]|20)\d\d \W? [QMWH] \d\d? | [QH] \d \W? (\d\d){1,2}  # a quarter or a week
    | [0-3]?\d [.,/-]? (0[1-9]|1[0-2]) (19|20)\d\d | (0[1-9]|1[0-2]) [0-3]\d (19|20)\d\d""",
    re.VERBOSE,
)
_DATE_WORD = re.compile(r"(?<![a-z])(date|datum|fecha|timestamp|dt)(?![a-z])|日期|日付|дата")
_MAY_COUNT_ROWS = ("time", "t", "day", "period")


def date_format(column: Column, named: bool) -> TimeFormat | None:
    """None unless it holds dates. Numbers need more evidence where no name says that they do."""
    if column.kind is Kind.DATE:
        return TimeFormat()
    numbers = column.numbers
    if not len(numbers):
        return None
    if not (named or _is_ordered(numbers)):
        return _unnamed_six_digits(column)
    if _mostly(_COMPACT.fullmatch(text) for text in column.texts if text[:1].isdigit()):
        return TimeFormat()
    sizes = np.abs(numbers[np.abs(numbers) < 9e18]).astype("i8")
    if len(sizes) and np.median(sizes) >= 10**7:
        return _epoch_format(column, sizes, named)
    if not named:
        return TimeFormat("serial") if _counts_weekdays(column) else _unnamed_six_digits(column)
    if column.is_counter and numbers.min() <= 1:
        return None
    return _small_number_format(column)


def claims_dates(column: Column) -> bool:
    """Whether its name or its shape says so. A count of the rows does not."""
    if column.kind is Kind.MISSING:
        return column.role == "time" and any(column.texts)  # a spreadsheet's ####
    if column.role == "time" or (not column.role and _DATE_WORD.search(column.name.lower())):
        counts = column.is_whole and fold(column.name) in _MAY_COUNT_ROWS
        return not (counts or (column.is_counter and column.numbers.min() <= 1))
    texts = set(filter(None, column.texts))
    return not column.role and len(texts) > 1 and _mostly(map(_DATE_LIKE.fullmatch, texts))


def could_be_one_date(column: Column) -> bool:
    """Six digits that hardly change, as a day or two of short bars have them."""
    texts = set(column.texts)
    if (
        column.name
        or len(texts) > 2
        or not all(len(text) == 6 and text.isdigit() for text in texts)
    ):
        return False
    walls = (parse_stamps(column.cells, TimeFormat(order=order)).wall for order in ("ymd", "dmy"))
    return any((wall != NEVER).all() for wall in walls)


def check_not_rounded(epochs: Column) -> None:
    if _mostly(_ROUNDED_EPOCH.fullmatch(text) for text in epochs.texts if text):
        raise InputError(
            f"a spreadsheet has rounded the times in {epochs.label!r} to the like of "
            f"{epochs.texts[0]!r}; use the file as it was downloaded"
        )


def holds_clocks(column: Column, date: Column) -> bool:
    """Whether a column has the times of day that go with ``date``."""
    if column.kind is Kind.CLOCK:
        return True
    if column.kind is Kind.DATE:  # a spreadsheet's time of day, on its day zero
        return all(text.startswith(("1899-12-3", "1900-01-01")) for text in column.texts if text)
    if not len(column.numbers) or not (column.is_whole or (column.numbers < 1).all()):
        return False
    if not column.role and not _looks_like_hhmm(column, date):
        return False
    wall = parse_clocks(column.cells, clock_digits(column)).wall[np.isfinite(column.values)]
    return _mostly(wall != NEVER) and date_format(column, named=False) is None


def clock_digits(column: Column) -> int:
    """As TimeFormat counts them. A spreadsheet drops leading zeros, so the longest cell decides."""
    if not len(column.numbers):
        return 0
    if column.numbers.max() < 1 and not column.is_whole:
        return 1
    numbers = [text for text in column.texts if kind_of(text) is Kind.NUMBER]
    longest = max((len(text.partition(".")[0]) for text in numbers), default=0)
    return 4 if longest <= 4 else 6 if longest <= 6 else 9


def _looks_like_hhmm(column: Column, date: Column) -> bool:
    """Unnamed digits are a price, unless they are padded or a date has several of them."""
    widths = {len(text) if text.isdigit() else 0 for text in column.texts if text}
    padded = any(text.startswith("0") for text in column.texts)
    return widths in ({4}, {6}) and (padded or len(set(date.texts)) < len(date.texts))


def _epoch_format(column: Column, sizes: Integers, named: bool) -> TimeFormat | None:
    unit, earliest = None, _YEAR_1973 if named else _YEAR_1990
    # Near 1970, a number's size says nothing of its unit; the column's largest does.
    if named and np.sum(column.numbers < 0) > 1:
        unit, earliest = int(epoch_units(sizes.max(keepdims=True))[0]), NEVER
    form = TimeFormat("epoch", epoch_unit=unit)
    wall = parse_stamps(column.cells, form).wall[np.isfinite(column.values)]
    return form if _mostly((wall > earliest) & (wall < _YEAR_2100)) else None


def _small_number_format(column: Column) -> TimeFormat | None:
    """Years, YYYYMM, YYMMDD, or a spreadsheet's count of days."""
    numbers, name = column.numbers, fold(column.name)
    if column.is_whole and _mostly((numbers >= FIRST_YEAR) & (numbers <= LAST_YEAR)):
        return TimeFormat("parts")
    if name not in _MAY_COUNT_ROWS:
        months = (numbers > 180_000) & (numbers < 210_000) & (numbers % 100 <= 12)
        if _mostly(months) and (len(numbers) > 12 or name == "month"):
            return TimeFormat("month")
        if _mostly(_SHORT_COMPACT.fullmatch(text) for text in column.texts if text):
            return TimeFormat()
    least = 20_000 if name in _MAY_COUNT_ROWS else 3000
    return _serial_format(numbers) if _mostly((numbers > least) & (numbers < 70_000)) else None


def _unnamed_six_digits(column: Column) -> TimeFormat | None:
    """YYYYMM, YYMMDD or DDMMYY. No price or volume makes a run of dates that all exist."""
    if column.numbers.max() >= 10**6 or not column.is_whole:
        return None
    if not _mostly(len(text) == 6 for text in column.texts if text):
        return None
    forms = [TimeFormat("month"), *(TimeFormat(order=order) for order in ("ymd", "dmy", "mdy"))]
    for form in forms:
        wall = parse_stamps(column.cells, form).wall[np.isfinite(column.values)]
        days = wall[wall != NEVER] // DAY
        steps = np.abs(np.diff(days)[np.diff(days) != 0])
        is_month = form.kind == "month"
        if len(days) < (0.8 if is_month else 0.98) * len(wall) or not _is_ordered(days):
            continue
        if len(steps) >= (12 if is_month else 2) and np.quantile(steps, 0.95) <= 35:
            return form if is_month else TimeFormat()
    return None


def _serial_format(days: Floats) -> TimeFormat:
    """A day's fraction that was cut to a few decimals stands for a whole minute or second."""
    decimals = next((n for n in range(8) if (np.round(days, n) == days).all()), 0)
    if decimals < 3:
        return TimeFormat("serial")
    return TimeFormat("serial", serial_grain=MINUTE if decimals < 5 else SECOND)


def _counts_weekdays(column: Column) -> bool:
    """Whether it is a spreadsheet's count of days, seen by the weekends that it leaves out."""
    days = column.numbers
    if len(days) < 15 or not column.is_whole or days.min() < 20_000 or days.max() > 70_000:
        return False
    return bool(np.median(np.abs(np.diff(days))) == 1 and (days % 7 > 1).all())


def _is_ordered(numbers: Floats | Integers) -> bool:
    steps = np.diff(numbers)
    return bool(min(np.sum(steps > 0), np.sum(steps < 0)) <= 0.3 * len(steps))


def _mostly(tests: Iterable[object]) -> bool:
    truths = [bool(test) for test in tests]
    return bool(truths) and sum(truths) >= 0.8 * len(truths)
