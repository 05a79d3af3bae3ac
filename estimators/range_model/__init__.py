"""The two-component range model with leverage."""

from estimators.range_model.online import RangeModel

__all__ = ["RangeModel"]
