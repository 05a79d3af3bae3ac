"""An intraday symbol's daily forecast."""

import numpy as np

from estimators.base.stateful import Snapshot
from estimators.kernels.types import Floats, Rows
from streamer.config.symbols import SymbolSettings
from streamer.core.clean.splits import declared_splits
from streamer.core.daily.builder import DayBuilder
from streamer.core.daily.days import NO_DAYS, TRADING_DAY, from_bars, joined, with_day
from streamer.core.daily.models import DailyModels
from streamer.core.records import Records, Times
from streamer.core.timeunits import DAY


class DaySteps:
    """A track tied to the arrays of a run of bars."""

    def __init__(
        self,
        track: "DailyTrack",
        times: Times,
        closes: Floats,
        rows: Rows,
        places: Rows,
        headline: Floats,
    ) -> None:
        self._track = track
        self._days = np.zeros(len(rows) + 1, TRADING_DAY)
        raw = np.empty_like(rows)
        self._raw_bytes, self._row_bytes = raw.view(np.uint8), rows.view(np.uint8)
        self._build = track.builder.bind(times, closes, raw, places, headline, self._days)

    def keep_rows(self) -> None:
        """Call before the clock takes the time of day out of the rows."""
        self._raw_bytes[:] = self._row_bytes

    def take(self) -> None:
        """Call once the headline has been forecast."""
        if finished := self._build():
            self._track.take(self._days[:finished])


class DailyTrack:
    """The open day, and what has been made of the finished ones.

    The second changes once a day. So it is kept only as a snapshot, which is replaced and never
    changed: a checkpoint shares it, and no models take up memory in between.
    """

    def __init__(self, settings: SymbolSettings, headline: str, phase: int) -> None:
        self.builder = DayBuilder(settings.price_shift)
        self._settings, self._headline, self._phase = settings, headline, phase
        self._finished: Snapshot | None = None

    @property
    def days(self) -> Records:
        days: Records = self._finished["days"] if self._finished else NO_DAYS
        return days

    @property
    def outlook(self) -> Snapshot | None:
        """As of ``DailyModels``, with the last day's date. The same object until that changes."""
        return self._finished["outlook"] if self._finished else None

    def bind(
        self, times: Times, closes: Floats, rows: Rows, places: Rows, headline: Floats
    ) -> DaySteps:
        return DaySteps(self, times, closes, rows, places, headline)

    def is_history(self, time_ns: int) -> bool:
        """Whether a date lies before all the days of intraday bars."""
        own = self.days["day"][self.days["own"]]
        return not len(own) or bool(time_ns // DAY < own[0])

    def take_bars(self, bars: Records) -> int:
        """Take in daily bars of any dates; return how many were new."""
        return self.take(from_bars(bars, self._settings.price_shift))

    def take(self, new: Records) -> int:
        """An older day changes the past, and the models start again from the record."""
        splits, finished = declared_splits(self._settings.splits), self._finished or {}
        days = past = self.days
        # The models as they were after ``past``, and before its last day.
        stored, earlier = finished.get("models"), finished.get("earlier_models")
        later: list[Records] = []
        used = 0
        for at in range(len(new)):
            changed = with_day(days, new[at : at + 1], splits)
            if changed is None:
                continue
            ahead = new["day"][at] - days["day"][-1] if len(days) else 1
            if ahead > 0:
                later.append(changed[-1:].copy())
            elif ahead == 0 and later:
                later[-1] = changed[-1:].copy()
            elif ahead == 0 and earlier:
                past, later, stored = past[:-1], [changed[-1:].copy()], earlier
            else:
                past, later, stored, earlier = changed, [], None, None
            days, used = changed, used + 1
        if used:
            self.keep(days, *self._run(stored, past, later))
        return used

    def _run(
        self, stored: Snapshot | None, past: Records, later: list[Records]
    ) -> tuple[DailyModels, Snapshot | None]:
        """Also return the models before the last day, if another version of it may come."""
        models, days = self.new_models(), joined(past, *later)
        if stored:
            models.restore(stored)
        waiting = len(later) if stored else len(days)
        if not later or days["own"][-1]:
            models.take(days, waiting)
            return models, None
        if waiting > 1:
            models.take(days[:-1], waiting - 1)
        earlier = models.snapshot()
        models.take(days, 1)
        return models, earlier

    def new_models(self) -> DailyModels:
        return DailyModels(self._settings, self._headline, self._phase)

    def keep(self, days: Records, models: DailyModels, earlier: Snapshot | None = None) -> None:
        """Make these the finished days, and the models that have taken them in."""
        self._finished = {
            "made_with": self._made_with(),
            "days": days,
            "models": models.snapshot(),
            "earlier_models": earlier,
            "outlook": models.outlook() | {"date_ns": days["day"].item(-1) * DAY},
        }

    def carry_on_from(self, other: "DailyTrack") -> None:
        self.builder.carry_on_from(other.builder)
        self._finished = other._finished

    def _made_with(self) -> list[object]:
        return [self._headline, self._settings.calendar, *self._settings.confidence]

    def snapshot(self) -> Snapshot:
        return {"builder": self.builder.snapshot(), "finished": self._finished}

    def restore(self, snapshot: Snapshot) -> None:
        """Under other settings, the models start again from the record of days."""
        self.builder.restore(snapshot["builder"])
        finished = snapshot["finished"]
        if not finished or finished["made_with"] == self._made_with():
            self._finished = finished
            return
        self.keep(finished["days"], *self._run(None, finished["days"], []))
