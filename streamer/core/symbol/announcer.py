"""Counting and announcing a symbol's bars and events, once each however often they are revised."""

from collections.abc import Sequence

from estimators.base.stateful import Stateful
from streamer.core.records import Times
from streamer.core.symbol.callbacks import Callbacks
from streamer.core.symbol.estimates import AlertChange, Estimate, RegimeChange
from streamer.core.timeunits import NEVER


class Announcer(Stateful):
    STATE = ("counted_ns", "regime_ns", "alert_level")

    def __init__(self, symbol: str, callbacks: Callbacks) -> None:
        self.counted_ns = NEVER  # the newest bar that is in the totals
        self.regime_ns = NEVER  # the bar of the last change of regime announced
        self.alert_level = 0  # as last announced
        self._symbol = symbol
        self._callbacks = callbacks

    def start_again(self) -> None:
        """Bars of another length may begin before the last one."""
        self.counted_ns = self.regime_ns = NEVER

    def count(self, times: Times, last_ns: int) -> bool:
        """Return whether the last of these bars was counted before."""
        if last_ns <= self.counted_ns:
            return True
        if (new := len(times)) > 1:
            new -= int(times.searchsorted(self.counted_ns, "right"))
        self._callbacks.reporter.counters.bars += new
        self.counted_ns = last_ns
        return False

    def announce(self, changes: Sequence[RegimeChange | AlertChange]) -> None:
        for change in changes:
            if isinstance(change, AlertChange):
                self._announce_level(change)
            elif change.time_ns > self.regime_ns:
                self.regime_ns = change.time_ns
                if self._callbacks.on_regime:
                    self._callbacks.on_regime(self._symbol, change)

    def correct_level(self, estimate: Estimate) -> None:
        """After a rewind, the level may have changed with no bar to say so."""
        levels = estimate.level, estimate.normal_level
        self._announce_level(AlertChange(estimate.time_ns, 0, estimate.alert_level, *levels))

    def _announce_level(self, change: AlertChange) -> None:
        before, self.alert_level = self.alert_level, change.after
        if before != change.after and self._callbacks.on_alert:
            self._callbacks.on_alert(self._symbol, change._replace(before=before))
