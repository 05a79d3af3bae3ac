"""What changes about a symbol with the wall clock, even when no bar arrives."""

from math import nan

from msgspec import Struct

from streamer.core.timeunits import DAY, MINUTE
from streamer.core.view import SymbolView

SILENCE, DOUBT, ALERT, SHOCK = 1, 2, 3, 5  # ranks of severity; each alert level has one

LONGEST_CLOSURE_NS = 5 * DAY  # a weekend between two holidays
_JUMP_SIGMAS = 10  # as in the rule ExtremeReturn
_LAST_TRADE_NS = 15 * MINUTE  # by which a thin symbol's last bar may precede the close


class Status(Struct, frozen=True, gc=False):
    stale: bool
    market_open: bool
    suspect: tuple[str, ...]
    historical: bool
    between_sessions: bool = False  # stale only because its market is shut
    missed_open: bool = False  # perhaps for a holiday, which learned hours cannot foresee


def status_of(view: SymbolView, now_ns: int) -> Status:
    stale, market_open = view.is_stale(now_ns), view.market_open(now_ns)
    suspect, historical = view.suspect(now_ns), view.is_historical
    if not stale or view.interval_ns >= DAY:
        return Status(stale, market_open, suspect, historical)
    # After a night, nothing is overdue until the session's first bar has had time to end.
    market_open = market_open and view.market_open(now_ns - view.interval_ns)
    ends_ns = view.ends_ns
    if ends_ns is None or now_ns - ends_ns > LONGEST_CLOSURE_NS:
        return Status(stale, market_open, suspect, historical)
    missed_open = market_open and not historical and _missed_open(view, ends_ns, now_ns)
    return Status(stale, market_open, suspect, historical, not market_open, missed_open)


def forming_sigmas(view: SymbolView, status: Status) -> float:
    """A bar that was left unfinished long ago is no present move."""
    return nan if status.stale or status.historical else view.forming_return_sigmas()


def jump_sigmas(view: SymbolView, status: Status) -> float:
    """The last or the forming bar's return in standard deviations if that is extreme; else 0."""
    estimate = view.estimate()
    if estimate is None or status.stale or status.historical:
        return 0.0
    returns = estimate.return_sigmas, view.forming_return_sigmas()
    return max((each for each in returns if abs(each) > _JUMP_SIGMAS), key=abs, default=0.0)


def severity(view: SymbolView, status: Status) -> float:
    """Worst first: shocks, alert levels, jumps and doubts, silence, then the day's move."""
    if status.historical:
        return -1.0
    estimate, move = view.estimate(), view.shock_move if view.is_shock else view.day_move
    size = abs(move) / view.normal_deviation
    if view.is_shock:
        return ranked(SHOCK, size)
    if estimate and estimate.alert_level:
        return ranked(ALERT + estimate.alert_level - 1, estimate.level / estimate.normal_level)
    if sigmas := jump_sigmas(view, status):
        return ranked(DOUBT, abs(sigmas))
    is_silent = status.stale and status.market_open
    return ranked(DOUBT if status.suspect else SILENCE if is_silent else 0, size)


def ranked(rank: int, times_normal: float) -> float:
    """Within a rank, the more unusual comes higher."""
    return rank + (times_normal / (times_normal + 10) if times_normal > 0 else 0.0)


def _missed_open(view: SymbolView, ends_ns: int, now_ns: int) -> bool:
    """Its bars ran up to a close, and this is the first session since."""
    closed_ns = ends_ns + _LAST_TRADE_NS
    moments = (closed_ns, *range(now_ns - DAY, closed_ns, -DAY))
    return view.settings.calendar is None and not any(map(view.market_open, moments))
