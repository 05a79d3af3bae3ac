"""Snapshots as plain data."""

from typing import Any, ClassVar, TypeAlias

import numpy as np

# Nested dicts (text keys) and lists of None, bool, int, float, str and numpy arrays.
Snapshot: TypeAlias = dict[str, Any]


class Stateful:
    """Something whose changing state is the attributes named in ``STATE``.

    Those names and their arrays' layouts are part of the stored state format.
    """

    STATE: ClassVar[tuple[str, ...]] = ()

    def snapshot(self) -> Snapshot:
        return {name: _copied(getattr(self, name)) for name in self.STATE}

    def restore(self, snapshot: Snapshot) -> None:
        """Take over the state of an object that was built with the same arguments."""
        for name in self.STATE:
            setattr(self, name, _copied(snapshot[name]))


def _copied(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray | dict | list) else value
