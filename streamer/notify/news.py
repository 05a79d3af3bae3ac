"""Which of an engine's events are news to a person.

An event on a bar of the last few minutes is told at once. Any other may come from a history that
is being sent. So nothing is said until the symbol has caught up, and then only how it stands.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from streamer.core.engine import Engine
from streamer.core.estimates import AlertChange, Shock
from streamer.core.results import Event
from streamer.core.symbol.announcer import event_id
from streamer.core.timeunits import FOREVER, HOUR, MINUTE, NEVER, SECOND
from streamer.core.view import SymbolView
from streamer.export import words
from streamer.export.status import ALERT, DOUBT, SHOCK, SILENCE, ranked, status_of
from streamer.notify.ledger import Ledger, Told
from streamer.runtime.notices import Notice
from streamer.runtime.problem_log import printable

POLL_SECONDS = 0.5
_RECENT_NS = 10 * MINUTE
# A symbol has caught up once its bars have moved on by no more than this in so many polls. A
# monitor that is behind may itself be why they have not, so it waits longer.
_CREEP_NS, _QUIET_POLLS, _QUIET_POLLS_BEHIND = 30 * SECOND, 6, 120
# A doubt or a silence that comes back sooner than this is not told again.
_SAME_TROUBLE_NS = 6 * HOUR
_NOTHING_TOLD = Told()


@dataclass
class _Watch:
    ends_ns: int
    quiet_polls: float = 0.0


class News:
    def __init__(self, engine: Engine, ledger: Ledger, tell: Callable[[Notice], None]) -> None:
        self.engine, self.ledger = engine, ledger
        self.listening_since_ns: int | None = None  # since when input could have come, if it can
        self._tell = tell
        self._watched: dict[str, _Watch] = {}

    def take(self, event: Event) -> None:
        """Of a shock or a change of alert level."""
        if (view := self.engine.views.get(event.symbol)) is None:
            return
        age_ns = event.arrival_ns - event.change.time_ns - event.interval_ns
        if event.arrival_ns == NEVER or age_ns > _RECENT_NS:
            self._watch(view)
        elif isinstance(event.change, Shock):
            self._tell_shock(view, event.id, event.change)
        elif isinstance(event.change, AlertChange):
            self._tell_level(view, event.id, event.change)

    def look_at(self, symbol: str) -> None:
        """Notice whatever of a symbol has not been told, though no event said so."""
        view = self.engine.views.get(symbol)
        if view is None:
            if self.ledger.told.pop(symbol, None):
                self.ledger.note_change()
        elif symbol not in self._watched and self._untold(view):
            self._watch(view)

    def poll(self, is_behind: bool) -> None:
        """Call every ``POLL_SECONDS``."""
        for symbol, watch in list(self._watched.items()):
            view = self.engine.views.get(symbol)
            if view and abs((view.ends_ns or 0) - watch.ends_ns) > _CREEP_NS:
                self._watch(view)
                continue
            watch.quiet_polls += _QUIET_POLLS / _QUIET_POLLS_BEHIND if is_behind else 1
            if watch.quiet_polls >= _QUIET_POLLS:
                del self._watched[symbol]
                for tell in self._untold(view) if view else ():
                    tell()

    def _watch(self, view: SymbolView) -> None:
        self._watched[view.symbol] = _Watch(view.ends_ns or 0)

    def _untold(self, view: SymbolView) -> list[Callable[[], None]]:
        """A call that would tell each thing."""
        if view.is_historical:
            return []
        told, untold = self.ledger.told.get(view.symbol, _NOTHING_TOLD), []
        event = view.shock_event()
        if event and isinstance(event.change, Shock) and event.id != told.shock_id:
            untold.append(partial(self._tell_shock, view, event.id, event.change))
        event = view.alert_event()
        level = event.change.after if event and isinstance(event.change, AlertChange) else 0
        if level != told.alert_level and (now := view.estimate()):
            change = AlertChange(now.time_ns, told.alert_level, level, now.level, now.normal_level)
            change_id = event.id if event else event_id(view.symbol, "alert_level", now.time_ns)
            untold.append(partial(self._tell_level, view, change_id, change))
        untold += (
            partial(self._tell_trouble, view, each) for each in self._new_troubles(view, told)
        )
        return list(untold)

    def _new_troubles(self, view: SymbolView, told: Told) -> list[str]:
        now_ns, new = time.time_ns(), []
        # Not those doubts that only linger by the clock, as a history's do.
        for trouble in (*view.suspect(FOREVER - 1), *["stale"] * self._is_overdue(view, now_ns)):
            unseen_ns = now_ns - told.troubles.get(trouble, 0)
            if unseen_ns > _SAME_TROUBLE_NS:
                new.append(trouble)
            elif unseen_ns > HOUR:
                told.troubles[trouble] = now_ns
                self.ledger.note_change()
        return new

    def _is_overdue(self, view: SymbolView, now_ns: int) -> bool:
        if self.listening_since_ns is None or view.ends_ns is None or not view.is_stale(now_ns):
            return False
        patience_ns = min((view.settings.stale_after or FOREVER) * SECOND, _RECENT_NS)
        has_listened = now_ns - self.listening_since_ns > patience_ns
        return has_listened and status_of(view, now_ns).market_open

    def _told(self, view: SymbolView) -> Told:
        self.ledger.note_change()
        return self.ledger.told.setdefault(view.symbol, Told())

    def _tell_shock(self, view: SymbolView, shock_id: str, shock: Shock) -> None:
        self._told(view).shock_id, now_ns = shock_id, time.time_ns()
        multiple = abs(shock.move) / shock.normal_deviation
        about = shock_id, "shock", view.symbol, now_ns, words.shock_title(view, shock)
        texts = words.shock_sentence(view, shock, now_ns), _outlook(view, now_ns, shock)
        self._tell(
            Notice(*about, *texts, ranked(SHOCK, multiple), False, words.times_normal(multiple))
        )

    def _tell_level(self, view: SymbolView, change_id: str, change: AlertChange) -> None:
        told, level, now_ns = self._told(view), change.after, time.time_ns()
        if not level and told.ended_ns == change.time_ns:
            return  # versions of one bar have raised and ended it before: wait for the next bar
        before, told.alert_level = told.alert_level, level
        what, outlook = words.level_sentence(view, level, change.level, change.normal_level), ""
        if level > before:
            what = _joined(what, words.rarity_sentence(view))
            outlook = _joined(words.day_sentence(view, now_ns), _outlook(view, now_ns))
        elif level or not before:
            return
        else:
            told.ended_ns = change.time_ns
        multiple = change.level / change.normal_level
        severity = ranked(ALERT + level - 1, multiple) if level else 0.0
        about = change_id, "alert_level", view.symbol, now_ns, words.level_title(view, level)
        self._tell(Notice(*about, what, outlook, severity, not level, words.times_normal(multiple)))

    def _tell_trouble(self, view: SymbolView, trouble: str) -> None:
        name, now_ns = printable(view.symbol), time.time_ns()
        self._told(view).troubles[trouble] = now_ns
        if trouble == "stale":
            kind, title, rank = "stale", f"{name} has gone silent", SILENCE
            what = words.silence_sentence(view, status_of(view, now_ns), now_ns)
            outlook = "Until prices come again, a crash would go unnoticed."
        else:
            kind, title, rank = "suspect", f"{name} is suspect", DOUBT
            what, outlook = words.doubt_sentence(view, (trouble,)), "Check its price elsewhere."
        trouble_id = event_id(view.symbol, trouble, view.ends_ns)
        self._tell(Notice(trouble_id, kind, view.symbol, now_ns, title, what, outlook, rank))


def _outlook(view: SymbolView, now_ns: int, shock: Shock | None = None) -> str:
    doubt = words.doubt_sentence(view, view.suspect(now_ns))
    return _joined(words.outlook(view, now_ns, shock), doubt)


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))
