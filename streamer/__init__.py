"""The volmon service. Only the names in ``__all__`` are public."""

from typing import TYPE_CHECKING, Any

from streamer.errors import InputError

if TYPE_CHECKING:
    from streamer.offline.replay.dataframe import replay

__all__ = ["InputError", "replay"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts without numba.
    if name == "replay":
        from streamer.offline.replay.dataframe import replay

        return replay
    raise AttributeError(f"module 'streamer' has no attribute {name!r}")
