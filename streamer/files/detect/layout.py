"""Everything that is decided about a table before its rows are read."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pyarrow as pa

from streamer.config.files import FileSettings
from streamer.core.timeunits import NEVER
from streamer.errors import InputError
from streamer.files.cells.arrow import is_text, try_cast
from streamer.files.cells.kinds import Kind
from streamer.files.detect.cadence import Cadence, Dating
from streamer.files.detect.decimal_mark import DecimalMark
from streamer.files.detect.key_columns import codes_of, find_id_column, find_symbol_column
from streamer.files.detect.prices_by_name import PRICE_ROLES, find_prices, find_returns
from streamer.files.detect.prices_by_values import Roles
from streamer.files.detect.sample import Column, best, concatenate, find_column, take_sample
from streamer.files.detect.time_columns import TimeColumns, find_times
from streamer.files.skipped import Report
from streamer.files.table import Table, Types


@dataclass
class PriceColumns:
    """A wide table has one for each symbol. Any other has just one."""

    symbol: str | None
    prices: Roles
    times: TimeColumns | None

    @property
    def main(self) -> Column:
        return self.prices.get("close") or self.prices.get("price") or self.prices["bid"]


@dataclass
class TableLayout:
    series: list[PriceColumns]
    decimal: DecimalMark
    keys: Roles = field(default_factory=dict)  # symbol, id, venue and volume, where they are used
    kind: Literal["bars", "ticks"] = "bars"
    newest_first: bool = False
    shuffled: bool = False
    dating: Dating | None = None  # None unless the bars are daily

    @property
    def is_dated(self) -> bool:
        return self.series[0].times is not None

    def plain_types(self) -> Types:
        """The columns that Arrow can convert as it parses, which is quicker than afterwards."""
        types = [(column, pa.int64()) for role, column in self.keys.items() if role == "id"]
        for series in self.series:
            if self.decimal.mark == ".":
                types += [(column, pa.float64()) for column in series.prices.values()]
            if series.times and series.times.form.kind == "epoch":
                types.append((series.times.date, pa.int64()))
        fitting = (each for each in types if try_cast(each[0].cells, each[1]) is not None)
        return [(column.index, kind) for column, kind in fitting]

    def columns(self, series: PriceColumns) -> Roles:
        times = series.times.roles if series.times else {}
        return times | series.prices | self.keys


def find_layout(table: Table, settings: FileSettings, report: Report, returns: bool) -> TableLayout:
    columns = take_sample(table)
    chosen, unwanted = _choices(columns, settings)
    free = [column for column in columns if column not in chosen.values()]
    times = None
    if "time" not in unwanted:
        times = find_times(free, chosen, table, settings.date_order, report)
    free = [column for column in free if not times or column not in times.columns]
    wall = times.sample().wall if times else None

    newest_first = settings.newest_first
    if wall is not None:
        newest_first = Cadence(wall, np.zeros_like(wall), np.zeros(len(wall))).newest_first
    given = _only(chosen, PRICE_ROLES) or (find_returns(free) if returns else {})
    found = find_prices([*free, *given.values()], table.symbols, given, newest_first)
    wanted = set(PRICE_ROLES) - unwanted
    series = [PriceColumns(symbol, _only(roles, wanted), times) for symbol, roles in found.items()]
    _give_own_times(series, columns)
    layout = TableLayout(
        series, _decimal_mark(table, series, free, settings), newest_first=newest_first
    )

    first = next((each for each in series if len(each.main.numbers)), series[0])
    if first.symbol is None and "symbol" not in unwanted:
        symbol = chosen.get("symbol") or find_symbol_column(free, wall, first.main.values)
        layout.keys |= {"symbol": symbol} if symbol else {}
    if first.times:
        _read_cadence(layout, first, free, _only(found[first.symbol], ["id"]) | chosen)
    layout.keys = _only(layout.keys, layout.keys.keys() - unwanted)
    return layout


def _choices(columns: list[Column], settings: FileSettings) -> tuple[Roles, set[str]]:
    """The columns that the user named, and the roles that they switched off."""
    unwanted: set[str] = {role for role, name in settings.columns.items() if name == ""}
    if needed := unwanted & {"close", "price", "bid", "ask"}:
        raise InputError(f"--column {min(needed)}= needs a column's name or number")
    named = [(role, name) for role, name in settings.columns.items() if role not in unwanted]
    return {role: find_column(columns, role, name) for role, name in named}, unwanted


def _only(roles: Roles, wanted: Container[str]) -> Roles:
    return {role: column for role, column in roles.items() if role in wanted}


def _give_own_times(series: list[PriceColumns], columns: list[Column]) -> None:
    """Tables that stand side by side repeat the time column, each with its own dates."""
    times = series[0].times
    if len(series) == 1 or times is None or times.clock:
        return
    twins = [
        each for each in columns if (each.name, each.kind) == (times.date.name, times.date.kind)
    ]
    for each in series:
        before = [twin for twin in twins if twin.index < each.main.index]
        each.times = replace(times, date=before[-1]) if before else times


def _decimal_mark(
    table: Table, series: list[PriceColumns], columns: list[Column], settings: FileSettings
) -> DecimalMark:
    prices = [column for each in series for column in each.prices.values()]
    used = {column.index for column in prices}
    others = [each.cells for each in columns if each.index not in used and each.kind is Kind.NUMBER]
    times = series[0].times
    year_first = not times or times.date.kind is Kind.NUMBER or times.date.texts[0][:4].isdigit()
    # Semicolons are there to leave the comma to the decimals. Where points group thousands, people
    # write neither bare commas between numbers nor the year first.
    customary = None
    if table.separator == ";":
        customary = ","
    elif not table.quotes_numbers and (table.separator == "," or year_first):
        customary = "."
    decimal = DecimalMark(settings.decimal, others, customary)
    if texts := [column.cells for column in prices if table.separator or is_text(column.cells)]:
        decimal.settle(concatenate(texts))
    return decimal


def _read_cadence(
    layout: TableLayout, series: PriceColumns, columns: list[Column], chosen: Roles
) -> None:
    """Sets the kind, the direction, the dating, and the keys that each kind has a use for."""
    assert series.times is not None
    wall, values = series.times.sample().wall, series.main.values
    if (wall == NEVER).all():
        return
    symbols = codes_of(layout.keys["symbol"]) if "symbol" in layout.keys else np.zeros_like(wall)
    cadence = Cadence(wall, symbols, values)
    trade_id = chosen.get("id") or find_id_column(columns, [symbols, wall], values)
    if "close" in series.prices:
        has_range = len(series.prices) > 1 and not cadence.follows_events
        is_bars = has_range or "close" in chosen or cadence.has_grid or cadence.is_daily
    elif cadence.is_daily:
        is_bars = cadence.has_grid or cadence.has_dates_only
    else:
        traded = "price" in chosen or trade_id or best(columns, "volume")
        is_bars = cadence.is_slow_grid and not traded

    layout.newest_first, layout.shuffled = cadence.newest_first, cadence.is_shuffled
    if not is_bars:
        layout.kind = "ticks"
        layout.keys |= {"id": trade_id} if trade_id else {}
        return
    layout.dating = cadence.dating
    venue, volume = best(columns, "venue"), best(columns, "volume")
    if venue and series.symbol is None:
        layout.keys |= {"venue": venue} | ({"volume": volume} if volume else {})
    elif cadence.has_clashes:
        raise InputError(
            "many rows share a time and differ in price; name the column that tells them apart "
            "with --column symbol=NAME, or that has the time of day with --column time=NAME"
        )
