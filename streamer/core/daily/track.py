"""An intraday symbol's daily forecast."""

import numpy as np
from numpy.typing import NDArray

from estimators.base.packing import Packed
from estimators.base.stateful import Field, Snapshot
from estimators.kernels.types import joined
from streamer.config.symbols import SymbolSettings
from streamer.core.clean.splits import declared_splits
from streamer.core.daily.builder import DayBuilder
from streamer.core.daily.days import NO_DAYS, from_bars, is_seen_whole, with_day
from streamer.core.daily.models import DailyModels, Setup, borrowed_models
from streamer.core.records import Records, Times
from streamer.core.timeunits import DAY, FOREVER


class DailyTrack:
    """The open day, and what has been made of the finished ones.

    The second changes once a day. So it is kept as plain data, which is replaced and never
    changed: a checkpoint shares it, and one set of models serves all symbols in turn.
    """

    def __init__(self, settings: SymbolSettings, headline: str, phase: int) -> None:
        self.builder = DayBuilder(settings.price_shift)
        self._settings, self._phase = settings, phase
        self._setup = Setup(headline, settings.calendar, settings.confidence, settings.first_fit)
        self._splits = declared_splits(settings.splits)
        self._finished: Snapshot | None = None

    @property
    def days(self) -> Records:
        days: Records = self._finished["days"] if self._finished else NO_DAYS
        return days

    @property
    def outlook(self) -> Snapshot | None:
        """As of ``DailyModels``, with the last day's date. The same object until that changes."""
        return self._finished["outlook"] if self._finished else None

    def is_history(self, times: Times) -> NDArray[np.bool_]:
        """Whether each date lies before all the days of intraday bars."""
        own = self.days["day"][self.days["own"]]
        return times // DAY < (own.item(0) if len(own) else FOREVER)

    def take_bars(self, bars: Records) -> int:
        """Take in daily bars of any dates; return how many were new."""
        return self._take(from_bars(bars, self._settings.price_shift))[0]

    def take(self, new: Records) -> list[tuple[int, float]]:
        """Take in days of intraday bars. Return those used, each with its next day's variance."""
        return list(self._take(new)[1].items())

    def _take(self, new: Records) -> tuple[int, dict[int, float]]:
        """An older day changes the past, and the models start again from the record."""
        finished = self._finished or {}
        days = past = self.days
        # The models as they were after ``past``, and before its last day.
        stored, earlier = finished.get("models"), finished.get("earlier_models")
        later: list[Records] = []
        used: list[int] = []
        for at in range(len(new)):
            changed = with_day(days, new[at : at + 1], self._splits)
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
            days = changed
            used.append(new["day"].item(at))
        forecasts = self._run(days, stored, past, later) if used else {}
        return len(used), {day: forecasts[day] for day in used if day in forecasts}

    def _run(
        self, kept: Records, stored: Packed | None, past: Records, later: list[Records]
    ) -> dict[int, float]:
        """Return the variance forecast after each day that was run.

        The models before the last day are kept too, if another version of it may come.
        """
        # The kept days reach back far enough for the newest one.
        days = kept if stored and len(later) == 1 else joined(past, *later)
        earlier, forecasts = None, {}
        with borrowed_models(self._setup) as models:
            models.load(stored, self._phase)
            for at in range(len(days) - len(later) if stored else 0, len(days)):
                if at == len(days) - 1 and later and not is_seen_whole(days[at]):
                    earlier = models.packed()
                models.take(days, at)
                forecasts[days["day"].item(at)] = models.mix.next_day()
            self.keep(kept, models, earlier)
        return forecasts

    def new_models(self) -> DailyModels:
        return DailyModels(self._setup)

    def keep(self, days: Records, models: DailyModels, earlier: Packed | None = None) -> None:
        """Make these the finished days, and the models that have taken them in."""
        self._finished = {
            "made_with": self._made_with(),
            "days": days,
            "models": models.packed(),
            "earlier_models": earlier,
            "outlook": models.outlook() | {"date_ns": days["day"].item(-1) * DAY},
        }

    def carry_on_from(self, other: "DailyTrack") -> None:
        self.builder.carry_on_from(other.builder)
        self._finished = other._finished

    def _made_with(self) -> list[object]:
        return [self._setup.headline, self._setup.calendar, *self._setup.confidence]

    def fields(self) -> list[Field]:
        return [*self.builder.fields(), (self, "_finished")]

    def snapshot(self) -> Snapshot:
        return {"builder": self.builder.snapshot(), "finished": self._finished}

    def restore(self, snapshot: Snapshot) -> None:
        """Under other settings, the models start again from the record of days."""
        self.builder.restore(snapshot["builder"])
        finished = snapshot["finished"]
        if not finished or finished["made_with"] == self._made_with():
            self._finished = finished
            return
        self._run(finished["days"], None, finished["days"], [])
