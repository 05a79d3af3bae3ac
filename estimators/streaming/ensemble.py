"""Several models on one series, with their shared window and refit schedule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import NamedTuple, TypeAlias

import numpy as np

from estimators.base.model import Combination, FittedModel, Model
from estimators.base.ring import Ring
from estimators.base.stateful import Field, Snapshot
from estimators.kernels.bind import Step
from estimators.kernels.types import Floats, Rows
from estimators.registry import build
from estimators.streaming.guard import Guard
from estimators.streaming.refit_window import Window

# New parameters by spec; None where the fit was dropped.
Refit: TypeAlias = dict[str, Floats | None]


@dataclass(frozen=True, slots=True)
class Schedule:
    window: int = 1000
    refit_every: int = 25
    first_fit: int = 250
    phase: int = 0  # shifts every refit but the first, so that series do not all refit at once

    def next_refit(self, returns: int) -> int:
        """The first count of returns above ``returns`` at which a window is cut."""
        if returns < self.first_fit:
            return self.first_fit
        return returns + self.refit_every - (returns + self.phase) % self.refit_every


class BoundSteps(NamedTuple):
    """Every model tied to some rows. It serves until the ensemble is restored or rescheduled."""

    steps: list[Step]
    bars: int


class Ensemble:
    """``take`` at most ``bars_until_refit`` rows, then ``adopt`` if ``refit_due``.

    ``models`` holds the blend's members first, listed or not, and the level models last.
    """

    def __init__(self, specs: Sequence[str], schedule: Schedule) -> None:
        listed = {spec: build(spec) for spec in specs}
        combinations = [model for model in listed.values() if isinstance(model, Combination)]
        members = {
            spec: listed.get(spec) or build(spec)
            for combination in combinations
            for spec in combination.MEMBERS
        }
        for combination in combinations:
            own = [members[spec] for spec in combination.MEMBERS]
            combination.members = [model for model in own if isinstance(model, Model)]
        by_kind = sorted(listed.items(), key=lambda entry: entry[1].forecasts_return)
        self.models = members | dict(by_kind)
        self.guard = Guard({spec: model.forecasts_return for spec, model in self.models.items()})
        self.fitted = {
            spec: model for spec, model in self.models.items() if isinstance(model, FittedModel)
        }
        self.returns = 0
        self.refit_due = False
        self.fitted_at: dict[str, int] = {}
        self._schedule = schedule
        self._window = Window(schedule.window)
        self.bars_until_refit = schedule.next_refit(0)

    def reschedule(self, schedule: Schedule) -> None:
        self._window = self._window.resized(schedule.window)
        self._schedule = schedule
        self.bars_until_refit = schedule.next_refit(self.returns) - self.returns

    def bind(self, rows: Rows, forecasts: Floats, lines: Sequence[Floats] = ()) -> BoundSteps:
        """``forecasts`` is to get a line for each model. ``lines`` are those, if at hand."""
        steps = [self._window.bind(rows)]
        for model, line in zip(self.models.values(), lines or forecasts, strict=True):
            if isinstance(model, Model):
                steps.append(model.bind(rows, line))
            elif isinstance(model, Combination):
                steps += self._bind_combination(model, rows, forecasts, line)
        steps.append(self.guard.bind(rows, forecasts))
        return BoundSteps(steps, len(rows))

    def _bind_combination(
        self, model: Combination, rows: Rows, forecasts: Floats, out: Floats
    ) -> list[Step]:
        places = [list(self.models).index(spec) for spec in model.MEMBERS]
        if places == list(range(len(places))):
            return [model.bind(rows, forecasts[: len(places)], out)]
        own = np.empty((len(places), len(rows)))
        return [partial(np.take, forecasts, places, 0, own), model.bind(rows, own, out)]

    def take(self, run: BoundSteps) -> None:
        steps, bars = run
        list(map(call, steps))  # quicker than a loop
        self.returns += bars
        self.bars_until_refit -= bars
        if not self.bars_until_refit:
            self.refit_due = bool(self.fitted)
            self.bars_until_refit = self._schedule.next_refit(self.returns) - self.returns

    def window_rows(self) -> Rows:
        return self._window.rows()

    def fit(self, window: Rows | None = None) -> Refit:
        """Changes nothing, so it can run on another thread until the next ``take``."""
        window = self._window.rows() if window is None else window
        return {spec: _attempt(model.fit, window) for spec, model in self.fitted.items()}

    def adopt(self, refit: Refit, window: Rows | None = None) -> None:
        window = self._window.rows() if window is None else window
        for spec, parameters in refit.items():
            if parameters is not None:
                self.fitted[spec].adopt(parameters, window)
                self.fitted_at[spec] = self.returns
        self.refit_due = False

    def run_with_refits(self, rows: Rows) -> Floats:
        """Any number of rows, refitting on this thread. A line of forecasts for each model."""
        matrix = np.empty((len(self.models), len(rows)))
        done = 0
        while done < len(rows):
            if self.refit_due:
                self.adopt(self.fit())
            part = rows[done : done + self.bars_until_refit]
            forecasts = np.empty((len(self.models), len(part)))
            self.take(self.bind(part, forecasts))
            matrix[:, done : done + len(part)] = forecasts
            done += len(part)
        return matrix

    def ring(self) -> Ring:
        return self._window.ring()

    def fields(self) -> list[Field]:
        """All the state but the window, which ``ring`` rewinds. ``reschedule`` after unpacking."""
        fields: list[Field] = [(self, "returns"), (self, "refit_due"), (self, "fitted_at")]
        for part in (self.guard, *self.models.values()):
            fields += part.fields()
        return fields

    def snapshot(self) -> Snapshot:
        return {
            "models": {spec: model.snapshot() for spec, model in self.models.items()},
            "guard": self.guard.snapshot(),
            "returns": self.returns,
            "refit_due": self.refit_due,
            "fitted_at": dict(self.fitted_at),
            "window": self._window.snapshot(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        """Call on a new ensemble. Models that the snapshot lacks are rebuilt from its window."""
        stored = snapshot["models"]
        window = self._window.restored(snapshot["window"])
        if not self.models.keys() <= stored.keys():
            self._window = Window(window.size)
            self._rebuild(window.rows())
        self._window = window
        for spec in self.models.keys() & stored.keys():
            self.models[spec].restore(stored[spec])
        if "guard" in snapshot:
            self.guard.restore(snapshot["guard"])
        else:
            self.guard.rebuild(window.rows())
        self.returns = snapshot["returns"]
        self.refit_due = snapshot["refit_due"] and bool(self.fitted)
        rebuilt = {spec: self.returns for spec in self.fitted_at if spec not in stored}
        kept = {spec: at for spec, at in snapshot["fitted_at"].items() if spec in self.fitted}
        self.fitted_at = rebuilt | kept
        self.reschedule(self._schedule)

    def _rebuild(self, window: Rows) -> None:
        schedule = self._schedule
        first_fit = min(schedule.first_fit, schedule.window)
        self.reschedule(Schedule(schedule.window, schedule.window, first_fit))
        self.run_with_refits(window)
        if len(window) >= first_fit:
            self.adopt(self.fit())
        self._schedule = schedule


def _attempt(fit: Callable[[Rows], Floats | None], window: Rows) -> Floats | None:
    try:
        return fit(window)
    except (ArithmeticError, ValueError):
        return None
