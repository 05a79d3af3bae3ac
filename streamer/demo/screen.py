"""The demo's table of true against estimated volatility."""

import math

from rich.console import Group
from rich.table import Table
from rich.text import Text

from streamer.core.timeunits import SECOND
from streamer.core.view import SymbolView
from streamer.demo.market import Market
from streamer.runtime.service_state import ServiceState
from streamer.runtime.terminal import percent

# An estimate is green within the first factor of the truth, and red beyond the second.
_CLOSE, _FAR = 1.2, 1.6
_REGIME_SHOWN_SECONDS = 30


def screen(market: Market, service: ServiceState) -> Group:
    models = service.settings.models
    views = {
        symbol: view for engine in service.engines.values() for symbol, view in engine.views.items()
    }
    table = Table(box=None, pad_edge=False, padding=(0, 1, 0, 0), header_style="bold")
    table.add_column("symbol")
    for name in ("true", *models):
        table.add_column(name, justify="right", min_width=6)
    table.add_column(" regime")
    for symbol, truth in market.truth.items():
        view = views.get(symbol)
        if view and (estimate := view.estimate()):
            cells = (_against(estimate.volatility[spec], truth) for spec in models)
            table.add_row(symbol, Text(percent(truth), "bold"), *cells, _regime(view, market))
    ticks = sum(engine.counters.ticks for engine in service.engines.values())
    caption = f"Second {market.second}: annualised volatility of 1 s bars, from {ticks:,} ticks."
    return Group(Text(), table, Text(caption, "dim"))


def _against(estimate: float, truth: float) -> Text:
    miss = math.exp(abs(math.log(estimate / truth)))
    return Text(percent(estimate), "green" if miss < _CLOSE else "yellow" if miss < _FAR else "red")


def _regime(view: SymbolView, market: Market) -> Text:
    if view.regimes:
        change = view.regimes[-1]
        if market.now_ns - change.time_ns < _REGIME_SHOWN_SECONDS * SECOND:
            return Text(f" {change.direction} x{change.after / change.before:.1f}", "bold magenta")
    return Text()
