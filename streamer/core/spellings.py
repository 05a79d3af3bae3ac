"""Symbols that differ only in letter case, which are most likely one symbol spelt two ways."""


class Spellings:
    """The engines of one process share it, since the two may be in different partitions."""

    def __init__(self) -> None:
        self._by_folded: dict[str, set[str]] = {}

    def add(self, symbol: str) -> str | None:
        """Return a known symbol that is spelt like this one."""
        alike = self._by_folded.setdefault(symbol.casefold(), set())
        other = min(alike - {symbol}, default=None) if alike else None
        alike.add(symbol)
        return other

    def remove(self, symbol: str) -> None:
        alike = self._by_folded.get(symbol.casefold(), set())
        alike.discard(symbol)
        if not alike:
            self._by_folded.pop(symbol.casefold(), None)
