"""A heterogeneous autoregression on ranges, leverage and the calendar, learned online."""

from estimators.models.har.online import Har

__all__ = ["Har"]
