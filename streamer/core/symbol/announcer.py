"""Counting and announcing a symbol's bars and events, once each however often they are revised."""

from collections.abc import Iterable

from estimators.base.stateful import Stateful
from streamer.core.estimates import AlertChange, RegimeChange
from streamer.core.records import Times
from streamer.core.timeunits import NEVER


class Announcer(Stateful):
    STATE = ("counted_ns", "regime_ns", "alert_level")

    def __init__(self) -> None:
        self.counted_ns = NEVER  # the newest bar that is in the totals
        self.regime_ns = NEVER  # the bar of the last change of regime announced
        self.alert_level = 0  # as last announced

    def start_again(self) -> None:
        """Bars of another length may begin before the last one."""
        self.counted_ns = self.regime_ns = NEVER

    def count(self, times: Times, last_ns: int) -> int:
        """Return how many of these bars were not counted before."""
        if last_ns <= self.counted_ns:
            return 0
        if (new := len(times)) > 1:
            new -= int(times.searchsorted(self.counted_ns, "right"))
        self.counted_ns = last_ns
        return new

    def announce(
        self, changes: Iterable[RegimeChange | AlertChange]
    ) -> list[RegimeChange | AlertChange]:
        """Return those that say something new."""
        new: list[RegimeChange | AlertChange] = []
        for change in changes:
            if isinstance(change, AlertChange):
                if change.after != self.alert_level:
                    new.append(change._replace(before=self.alert_level))
                    self.alert_level = change.after
            elif change.time_ns > self.regime_ns:
                new.append(change)
                self.regime_ns = change.time_ns
        return new
