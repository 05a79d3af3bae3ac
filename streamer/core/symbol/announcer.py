"""Counting and announcing a symbol's bars and events, once each however often they are revised."""

from hashlib import blake2b

from estimators.base.stateful import Snapshot, Stateful
from streamer.core.estimates import AlertChange, Change, RegimeChange, Shock
from streamer.core.records import Times
from streamer.core.timeunits import NEVER


def event_id(*what: object) -> str:
    """The same wherever, and however often, the same input is applied."""
    return blake2b(repr(what).encode(errors="backslashreplace"), digest_size=6).hexdigest()


class Announcer(Stateful):
    STATE = ("counted_ns", "regime_ns", "alert_level", "alerts", "shocks")

    def __init__(self, symbol: str) -> None:
        self._symbol = symbol
        self.counted_ns = NEVER  # the newest bar that is in the totals
        self.regime_ns = NEVER  # the bar of the last change of regime announced
        self.alert_level = 0  # as last announced
        self.alert: AlertChange | None = None
        self.alerts = 0  # announced in all
        self.shock: Shock | None = None
        self.shocks = 0  # announced on the day of the last one

    def start_again(self) -> None:
        """Bars of another length may begin before the last one."""
        self.counted_ns = self.regime_ns = NEVER
        if self.shock:  # and they may go over its bar again
            self.shock = self.shock._replace(is_forming=True)

    def count(self, times: Times, last_ns: int) -> int:
        """Return how many of these bars were not counted before."""
        if last_ns <= self.counted_ns:
            return 0
        if (new := len(times)) > 1:
            new -= int(times.searchsorted(self.counted_ns, "right"))
        self.counted_ns = last_ns
        return new

    def announce(self, change: Change) -> Change | None:
        """Return it, if it says something new."""
        if isinstance(change, RegimeChange):
            if change.time_ns <= self.regime_ns:
                return None
            self.regime_ns = change.time_ns
        elif isinstance(change, AlertChange):
            if change.after == self.alert_level:
                return None
            change = self.alert = change._replace(before=self.alert_level)
            self.alert_level, self.alerts = change.after, self.alerts + 1
        elif self.is_new(change):
            is_same_day = self.shock and self.shock.day_ns == change.day_ns
            self.shock, self.shocks = change, self.shocks + 1 if is_same_day else 1
        else:
            return None
        return change

    def is_new(self, shock: Shock) -> bool:
        """The day's first, or one that has doubled or turned round.

        If a correction took the last one back, a later bar's is the first again.
        """
        last = self.shock
        if not last or last.day_ns != shock.day_ns:
            return True
        is_first_again = shock.is_first and shock.time_ns > last.time_ns and not last.is_forming
        return is_first_again or not 0 < shock.move / last.move < 2

    def id_of(self, change: Change) -> str:
        """For the last one of its kind to be announced."""
        if isinstance(change, Shock):
            return event_id(self._symbol, "shock", change.day_ns, self.shocks)
        if isinstance(change, AlertChange):
            return event_id(self._symbol, "alert_level", change.time_ns, self.alerts)
        return event_id(self._symbol, "regime_change", change.time_ns)

    def snapshot(self) -> Snapshot:
        last = {"alert": self.alert, "shock": self.shock}
        return super().snapshot() | {name: each and list(each) for name, each in last.items()}

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self.alert = snapshot["alert"] and AlertChange(*snapshot["alert"])
        self.shock = snapshot["shock"] and Shock(*snapshot["shock"])
