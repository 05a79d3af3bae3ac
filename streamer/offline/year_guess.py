"""Saying so where intraday data are too short to show how long their market's year is."""

import logging
from collections.abc import Iterable, Iterator, Mapping

from streamer.config.section import nanoseconds
from streamer.config.settings import Settings
from streamer.core.records import DATED, TICK, Chunk
from streamer.core.timeunits import DAY, HOUR, NEVER
from streamer.files.skipped import listing
from streamer.runtime.problem_log import printable

logger = logging.getLogger(__name__)

_WEEK = 7 * DAY
_FIRST_SATURDAY_NOON = 2 * DAY + 12 * HOUR  # of 1970


def year_guess(spans: Mapping[str, tuple[int, int]], settings: Settings) -> str | None:
    """``spans`` has the first and the last time of each intraday symbol."""
    guessed = [
        symbol
        for symbol, (first, last) in spans.items()
        if first < last and _is_short(first, last) and not _is_settled(symbol, settings)
    ]
    if not guessed:
        return None
    return (
        f"the length of the year is a guess for {listing(guessed)}, and so is the annualised "
        "volatility: the data must show a night and a weekend; settle it with "
        '--periods-per-year N, or calendar = "XNYS" or the like in the config file'
    )


def noting_guessed_years(chunks: Iterable[Chunk], settings: Settings) -> Iterator[Chunk]:
    """The same chunks, and a warning after the last."""
    spans: dict[str, tuple[int, int]] = {}
    for chunk in chunks:
        symbol, records = chunk
        first, last = int(records["time"][0]), int(records["time"][-1])
        if first != NEVER and (records.dtype == TICK or not records["flags"][-1] & DATED):
            spans[symbol] = spans.get(symbol, (first,))[0], last
        yield chunk
    if note := year_guess(spans, settings):
        logger.warning("%s", printable(note))


def _is_short(first: int, last: int) -> bool:
    weeks = [(time - _FIRST_SATURDAY_NOON) // _WEEK for time in (first, last)]
    return last - first < DAY or weeks[0] == weeks[1]


def _is_settled(symbol: str, settings: Settings) -> bool:
    own = settings.for_symbol(symbol)
    return bool(own.periods_per_year or own.calendar or nanoseconds(own.interval or 0) >= DAY)
