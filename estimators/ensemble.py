"""Where a model pickled by 0.1.0 looks for its schedule."""

from estimators.streaming.ensemble import Schedule

__all__ = ["Schedule"]
