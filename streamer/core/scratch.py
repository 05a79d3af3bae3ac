"""Working arrays that an engine's symbols use in turn.

With thousands of symbols, one set stays in the processor's cache, where a set each would not.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

Made = TypeVar("Made")


class Scratch:
    """What it holds means nothing from one symbol's call to the next."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Any] = {}

    def get(self, make: Callable[..., Made], *arguments: Hashable) -> Made:
        """``make(*arguments)``, the same object each time."""
        if (key := (make, arguments)) not in self._made:
            self._made[key] = make(*arguments)
        return cast(Made, self._made[key])
