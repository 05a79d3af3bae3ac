"""What the spacing of a table's first times says about it."""

from typing import NamedTuple

import numpy as np

from streamer.core.timeunits import DAY, HOUR, MINUTE, NEVER, SECOND
from streamer.files.cells.arrow import Integers
from streamer.files.cells.timestamps import is_weekend, weekday


class Dating(NamedTuple):
    """How daily bars get their dates."""

    shift: int  # added to a time to reach its date
    any_hour: bool  # else only midnights are dates, since shorter bars may follow the daily ones

    def times(self, wall: Integers, offset: Integers) -> Integers:
        dates = (wall + self.shift) // DAY * DAY
        return dates if self.any_hour else np.where(dates == wall, dates, wall - offset)


class Cadence:
    def __init__(self, wall: Integers, symbols: Integers) -> None:
        order = np.argsort(symbols, kind="stable")
        order = order[wall[order] != NEVER]
        self._wall = wall[order]
        self._steps = np.diff(self._wall)[np.diff(symbols[order]) == 0]
        self._spacings = np.abs(self._steps[self._steps != 0])

    @property
    def newest_first(self) -> bool:
        return bool(np.sum(self._steps < 0) > np.sum(self._steps > 0) and self._steps.sum() < 0)

    @property
    def is_shuffled(self) -> bool:
        """Out of order by far more than a feed's jitter."""
        back = np.abs(self._steps[self._steps > 0 if self.newest_first else self._steps < 0])
        return len(back) > len(self._steps) / 5 and bool(np.median(back) > 10 * SECOND)

    @property
    def has_dates_only(self) -> bool:
        return not (self._wall % DAY).any()

    @property
    def is_daily(self) -> bool:
        """Or slower."""
        if self.has_dates_only:
            return True
        spacings = np.diff(np.unique(self._wall)) if self.is_shuffled else self._spacings
        return len(spacings) > 0 and bool(np.median(spacings) >= 20 * HOUR)

    @property
    def has_grid(self) -> bool:
        """Whether times are whole seconds that do not repeat, or nearly regular, as bars' are."""
        if not len(self._spacings) or len(self._spacings) < 0.75 * len(self._steps):
            return not len(self._steps)
        usual = np.sort(self._spacings)[len(self._spacings) // 2]
        regular = np.mean(np.abs(self._spacings - usual) <= usual / 20) >= 0.6
        return bool(regular or not (self._spacings % MINUTE).any())

    @property
    def follows_events(self) -> bool:
        """Whether times fall anywhere within the second, as no bars' do."""
        uneven = np.count_nonzero(self._spacings % SECOND) > max(10, len(self._spacings) / 2)
        return bool(uneven) and not self.has_grid and not self.is_daily

    @property
    def is_slow_grid(self) -> bool:
        return self.has_grid and len(self._spacings) > 1 and np.median(self._spacings) >= MINUTE

    @property
    def usual_spacing(self) -> int:
        """0 if there is none."""
        spacings = np.diff(np.unique(self._wall))
        return int(np.sort(spacings)[(len(spacings) - 1) // 2]) if len(spacings) else 0

    @property
    def dating(self) -> Dating | None:
        if not self.is_daily:
            return None
        turns_intraday = np.sum(self._spacings < 12 * HOUR) > 5
        if self.has_dates_only or turns_intraday:
            return Dating(0, any_hour=False)
        return Dating(self._day_shift(), any_hour=True)

    def _day_shift(self) -> int:
        """Half a day, if daily bars are stamped on the evening before their date.

        That is how a midnight in Asia, or the start of a currency's day, looks in UTC.
        """
        days, shifted = self._wall // DAY, (self._wall + DAY // 2) // DAY
        sundays = np.mean(weekday(days) == 6) if len(days) else 0
        return DAY // 2 if sundays > 0.02 and is_weekend(shifted).mean() < sundays / 10 else 0
