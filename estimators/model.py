"""What every streaming model provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from estimators.observation import Floats, Rows
from estimators.stateful import Stateful


class Forecaster(Stateful, ABC):
    # Level models forecast the next return; all others forecast its variance.
    forecasts_return: ClassVar[bool] = False

    @abstractmethod
    def forecast(self, horizon: int) -> float:
        """The mean per-bar forecast over the next ``horizon`` bars; NaN while warming up."""

    def forecasts(self, horizons: Sequence[int]) -> list[float]:
        return [self.forecast(horizon) for horizon in horizons]

    def parameters(self) -> dict[str, float]:
        """The estimated parameters in force, by their published names."""
        return {}

    def details(self) -> dict[str, float]:
        """Inner quantities worth showing, such as LAVE's interval or the Kalman factors."""
        return {}


class Model(Forecaster):
    """A recursion over observations, with bounded state."""

    @abstractmethod
    def run(self, rows: Rows, out: Floats) -> None:
        """Take in ``rows``; ``out[t]`` becomes the forecast for the bar after ``rows[t]``.

        Every return is finite. A variance is finite and positive, or NaN while warming up.
        How the rows are split over calls must not change a bit of the result.
        """

    def project(self, out: Floats) -> None:
        """Fill in the forecast for each coming bar. The blend's members have quicker ways."""
        horizons = np.arange(1, len(out) + 1)
        out[:] = np.diff(horizons * self.forecasts(horizons.tolist()), prepend=0.0)


class FittedModel(Model):
    """A model that is silent until it has parameters."""

    @abstractmethod
    def fit(self, window: Rows) -> Floats | None:
        """New parameters, started from those in force. Runs on another thread: changes nothing.

        None if the fit failed or is worse on ``window`` than the parameters in force.
        """

    @abstractmethod
    def adopt(self, parameters: Floats, window: Rows) -> None:
        """Put ``parameters`` in force and run the filter afresh over ``window``."""


class Combination(Forecaster):
    """A forecast made from those of other models."""

    MEMBERS: ClassVar[tuple[str, ...]]

    def __init__(self) -> None:
        self.members: Sequence[Model] = ()

    @abstractmethod
    def combine(self, rows: Rows, forecasts: Floats, out: Floats) -> None:
        """As ``Model.run``; ``forecasts[k, t]`` is member k's forecast after ``rows[t]``."""

    @abstractmethod
    def weights(self) -> dict[str, float]:
        """Each member's present share, by its spec."""
