"""Snapshots as plain data."""

from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from estimators.errors import ModelError
from estimators.kernels.types import fill_bytes, joined

# Nested dicts (text keys) and lists of None, bool, int, float, str and numpy arrays.
Snapshot: TypeAlias = dict[str, Any]

# An object, and the name of an attribute that holds part of its state.
Field: TypeAlias = tuple[object, str]

_CONTAINERS = (np.ndarray, dict, list)


class Stateful:
    """Something whose changing state is the attributes named in ``STATE``.

    Those names, their order and their arrays' layouts are part of the stored state format.
    """

    STATE: ClassVar[tuple[str, ...]] = ()

    def snapshot(self) -> Snapshot:
        return {name: copied(getattr(self, name)) for name in self.STATE}

    def restore(self, snapshot: Snapshot) -> None:
        """Take over the state of an object that was built with the same arguments.

        Arrays are written in place, so the steps that are tied to them stay valid.
        """
        for name in self.STATE:
            own = getattr(self, name)
            try:
                if isinstance(own, np.ndarray):
                    copy_into(own, snapshot[name])
                else:
                    setattr(self, name, copied(snapshot[name]))
            except (KeyError, ModelError) as error:
                fault = "is missing" if isinstance(error, KeyError) else error
                raise ModelError(
                    f"the snapshot does not fit {type(self).__name__}: its {name!r} {fault}"
                ) from None

    def fields(self) -> list[Field]:
        """Where the state is, for a ``Packer``."""
        return [(self, name) for name in self.STATE]


def copy_into(target: NDArray[Any], stored: object) -> None:
    """Kernels do not check bounds, so an array of another layout must never reach them."""
    if not isinstance(stored, np.ndarray):
        raise ModelError(f"is a {type(stored).__name__}, not an array")
    if stored.shape != target.shape:
        raise ModelError(f"has the shape {stored.shape}, not {target.shape}")
    if stored.dtype is not target.dtype and stored.dtype != target.dtype:
        raise ModelError("holds other fields or types")
    if target.dtype.names:
        fill_bytes(target, np.frombuffer(np.ascontiguousarray(stored), np.uint8))
    else:
        target[...] = stored


def copied(value: Any) -> Any:
    if not isinstance(value, _CONTAINERS):
        return value
    if isinstance(value, np.ndarray) and value.dtype.names:
        return joined(value)
    return value.copy()
