"""What a replay prints at its end."""

from collections.abc import Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from streamer.core.engine import Engine
from streamer.core.timeunits import format_interval, format_time
from streamer.offline.output.wording import counted
from streamer.offline.replay.alerts.alert import Alert
from streamer.offline.replay.alerts.listing import alert_lines
from streamer.offline.replay.blocks import EstimateBlock
from streamer.offline.replay.findings import Findings
from streamer.runtime.terminal import percent, plain, print_whole


class Summary:
    def __init__(self, models: Sequence[str]) -> None:
        self._models = models
        self._first_ns: dict[str, int] = {}
        self._bars: dict[str, int] = {}
        self._last: dict[str, tuple[int, bool]] = {}

    def add(self, block: EstimateBlock) -> None:
        self._first_ns.setdefault(block.symbol, int(block.times[0]))
        self._bars[block.symbol] = self._bars.get(block.symbol, 0) + len(block.times)
        self._last[block.symbol] = (int(block.times[-1]), block.daily)

    def show(
        self, engine: Engine, findings: Findings, alerts: Sequence[Alert], console: Console
    ) -> None:
        intraday = not all(daily for _, daily in self._last.values())
        columns = [*self._models, *("level", "daily") * intraday]
        table = Table(box=None, pad_edge=False, header_style="bold")
        for name in ("symbol", "from", "to"):
            table.add_column(name)
        for name in ("bars", "interval", *columns):
            table.add_column(Text(name), justify="right")
        for symbol, (last_ns, daily) in self._last.items():
            estimate = engine.views[symbol].estimate()
            assert estimate is not None
            cells = {spec: percent(value) for spec, value in estimate.volatility.items()}
            cells |= {spec: percent(value, 3) for spec, value in estimate.return_forecast.items()}
            cells["level"] = percent(estimate.level)
            cells["daily"] = percent(estimate.daily.volatility) if estimate.daily else "-"
            table.add_row(
                plain(symbol),
                format_time(self._first_ns[symbol], daily),
                format_time(last_ns, daily),
                f"{self._bars[symbol]:,}",
                format_interval(estimate.interval_ns) if estimate.interval_ns else "",
                *(cells.get(name, "") for name in columns),
            )
        print_whole(console, table)
        console.print("\nAnnualised volatility for the bar after the last; - is warming up.")
        if intraday:
            console.print(
                "At a close, that bar includes the night. The level is an average bar's; "
                "daily is the next day's."
            )
        for line in (*_totals(engine), *alert_lines(alerts), *findings.lines(engine)):
            console.print(Text(line), soft_wrap=True)


def _totals(engine: Engine) -> list[str]:
    counters = engine.counters
    line = f"{counted(counters.ticks, 'tick')}, " if counters.ticks else ""
    line += f"{counted(counters.bars, 'bar')}, {counted(sum(counters.refits.values()), 'refit')}"
    if dropped := sum(counters.refit_failures.values()):
        line += f" ({dropped:,} dropped)"
    return [line + "."] + [
        f"{title}: " + ", ".join(f"{count:,} {reason}" for reason, count in counts.items()) + "."
        for title, counts in (("Rejected", counters.rejected), ("Flagged", counters.flagged))
        if counts
    ]
