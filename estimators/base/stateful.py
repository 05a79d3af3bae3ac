"""Snapshots as plain data."""

from typing import Any, ClassVar, TypeAlias

import numpy as np

# Nested dicts (text keys) and lists of None, bool, int, float, str and numpy arrays.
Snapshot: TypeAlias = dict[str, Any]

_CONTAINERS = (np.ndarray, dict, list)


class Stateful:
    """Something whose changing state is the attributes named in ``STATE``.

    Those names and their arrays' layouts are part of the stored state format.
    """

    STATE: ClassVar[tuple[str, ...]] = ()

    def snapshot(self) -> Snapshot:
        return {name: copied(getattr(self, name)) for name in self.STATE}

    def restore(self, snapshot: Snapshot) -> None:
        """Take over the state of an object that was built with the same arguments."""
        for name in self.STATE:
            setattr(self, name, copied(snapshot[name]))


def copied(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.names:
        # numpy copies bytes many times faster than records.
        return np.ndarray(value.shape, value.dtype, bytearray(value.tobytes()))
    return value.copy() if isinstance(value, _CONTAINERS) else value
