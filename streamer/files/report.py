"""The rows that were left out, and what else the user should know."""

from collections.abc import Sequence
from dataclasses import dataclass, field

_LINES_KEPT = 10


@dataclass
class Skipped:
    count: int = 0
    lines: list[int] = field(default_factory=list)  # the first few


@dataclass
class Report:
    name: str
    skipped: dict[str, Skipped] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def skip(self, reason: str, lines: Sequence[int]) -> None:
        if len(lines):
            entry = self.skipped.setdefault(reason, Skipped())
            entry.count += len(lines)
            entry.lines = sorted({*entry.lines, *map(int, lines[:_LINES_KEPT])})[:_LINES_KEPT]

    def messages(self) -> list[str]:
        """A line for the user on each reason and each note."""
        return [f"{self.name}: {text}" for text in self.notes]
