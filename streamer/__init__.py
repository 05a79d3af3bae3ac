"""The volmon service. Only the names in ``__all__`` are public."""

from typing import TYPE_CHECKING, Any

from streamer.errors import InputError

if TYPE_CHECKING:
    from streamer.offline.replay.dataframe import alerts, replay

__all__ = ["InputError", "alerts", "replay"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts without numba.
    if name in ("alerts", "replay"):
        from streamer.offline.replay import dataframe

        return getattr(dataframe, name)
    raise AttributeError(f"module 'streamer' has no attribute {name!r}")
