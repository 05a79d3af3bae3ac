"""The two-component range model with leverage."""

from estimators.models.range_model.online import RangeModel

__all__ = ["RangeModel"]
