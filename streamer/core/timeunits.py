"""Times in nanoseconds since 1970, UTC: their units, limits, reading and writing."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache

SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NEVER = -(2**63)
FOREVER = 2**63 - 1
# Days since 1970, modulo 7.
FRIDAY, SATURDAY, SUNDAY, MONDAY = range(1, 5)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = _EPOCH.replace(tzinfo=None)
_MICROSECOND = timedelta(microseconds=1)
# Times in these years are a safe distance from the ends of an int64.
FIRST_YEAR, LAST_YEAR = 1700, 2239
_EARLIEST_NS, _LATEST_NS = (
    (datetime(year, 1, 1) - _NAIVE_EPOCH).days * DAY for year in (FIRST_YEAR, LAST_YEAR + 1)
)
# The sizes from which an epoch counts milliseconds, microseconds and nanoseconds.
EPOCH_UNIT_STEPS = _MILLISECONDS, _MICROSECONDS, NANOSECOND_EPOCHS = 10**11, 10**14, 10**17


def parse_time(value: int | float | str) -> int:
    """ISO 8601 (UTC unless it has an offset), or an epoch in s, ms, µs or ns, told by its size."""
    time_ns = _from_text(value) if isinstance(value, str) else _from_epoch(value)
    if not _EARLIEST_NS <= time_ns < _LATEST_NS:
        raise ValueError(f"the time {value} is out of range")
    return time_ns


def is_date(value: int | float | str) -> bool:
    """Whether a time that ``parse_time`` has read is a bare date."""
    return type(value) is str and len(value) <= 10 and (len(value) == 8 or value[4:5] == "-")


def _from_text(text: str) -> int:
    # Eight digits are an ISO date; more could be misread as a date and a time.
    if len(text) != 8 and text.replace(".", "", 1).isdecimal():
        return _from_epoch(float(text) if "." in text else int(text))
    moment = datetime.fromisoformat(text.strip())
    return (moment - (_EPOCH if moment.tzinfo else _NAIVE_EPOCH)) // _MICROSECOND * 1000


def _from_epoch(number: int | float) -> int:
    size = abs(number)
    if size < _MILLISECONDS:
        return round(number * 1_000_000) * 1000
    if size < _MICROSECONDS:
        return round(number * 1000) * 1000
    if size < NANOSECOND_EPOCHS:
        return round(number) * 1000
    if size < 1e19:
        return round(number)
    raise ValueError(f"the time {number} is out of range")


def is_daily(time_ns: int, interval_ns: int) -> bool:
    """Whether a bar is named by its date. A first bar has no interval yet: midnight decides."""
    return interval_ns >= DAY if interval_ns else time_ns % DAY == 0


@lru_cache(maxsize=256)  # thousands of symbols close the same bar
def format_time(time_ns: int, daily: bool = False) -> str:
    moment = _NAIVE_EPOCH + timedelta(microseconds=time_ns // 1000)
    return moment.date().isoformat() if daily else moment.isoformat() + "Z"


def format_interval(interval_ns: int) -> str:
    for unit_ns, name in ((DAY, "d"), (HOUR, "h"), (MINUTE, "m")):
        if interval_ns % unit_ns == 0:
            return f"{interval_ns // unit_ns}{name}"
    return f"{interval_ns / SECOND:g}s"
