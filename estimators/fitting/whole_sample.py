"""What a model with a whole-sample fit of its own provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from estimators.base.spec import Spec
from estimators.fitting.inputs import FitData
from estimators.fitting.result import FitResult


class FitOptions(NamedTuple):
    """The arguments of ``fit`` that are no part of a spec."""

    fix: Mapping[str, float] = {}
    presample: str | float = "mean-square"
    lr: str = "refit"


class WholeSampleFit(ABC):
    """A further base class for a model that can offer more than the generic fit.

    That is standard errors, tests, fixed parameters, or a likelihood other than the normal one.
    """

    # The fields of FitOptions that ``fit_sample`` honours. ``fit`` refuses the others.
    FIT_OPTIONS: ClassVar[tuple[str, ...]] = ("fix",)

    @classmethod
    @abstractmethod
    def fit_sample(cls, spec: Spec, data: FitData, options: FitOptions) -> FitResult:
        """Each series of the result has a value for each return, or for each row."""
