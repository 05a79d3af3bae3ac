"""Running models bar by bar."""

from typing import Any


def __getattr__(name: str) -> Any:
    # Pickles made by 0.1.0 look for these here.
    if name in ("Bar", "OnlineModel"):
        from estimators.streaming import online_model

        return getattr(online_model, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
