"""Families that are searched in coordinates of their own, in which their limits are linear."""

from abc import abstractmethod
from collections.abc import Collection, Set
from functools import cached_property

from estimators.kernels.types import Floats
from estimators.models.garch.parameters import Structure


class CurvedStructure(Structure):
    """To fix a published coefficient, its place is ``given`` in the textbook's terms instead."""

    def given_places(self, names: Collection[str]) -> set[int]:
        """The places that must hold the textbook's coefficients, for these to be among them."""
        return set()

    def from_given(self, point: Floats, given: Set[int]) -> Floats:
        """The ``theta`` of a point that holds the textbook's coefficients at some places."""
        return point

    def from_textbook(self, values: Floats) -> Floats:
        return self.from_given(values, self.given_places(self.places))

    @abstractmethod
    def limits_given(self, given: Set[int]) -> Floats:
        """Bounds on such a point, and then limits on sums of its ``theta``.

        The last is the first to give way to fixed values that break it.
        """

    @cached_property
    def limits(self) -> Floats:
        return self.limits_given(frozenset())

    def undetermined(self, theta: Floats) -> list[int]:
        """The places that have no standard error at this maximum."""
        return []
