"""Working out a table's layout from its first rows."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from streamer.config.files import FileSettings
from streamer.core.timeunits import NEVER
from streamer.errors import InputError
from streamer.files.cells.arrow import is_text
from streamer.files.cells.kinds import Kind
from streamer.files.cells.numbers import parse_numbers
from streamer.files.detect.key_columns import codes_of, find_id_column, find_symbol_column
from streamer.files.detect.layout import PriceColumns, TableLayout
from streamer.files.detect.prices.bar_columns import (
    find_adjustment,
    find_final_column,
    find_unnamed_volume,
    marks_midpoints,
)
from streamer.files.detect.prices.by_name import PRICE_ROLES, find_prices
from streamer.files.detect.prices.by_values import Roles
from streamer.files.detect.prices.decimal_mark import DecimalMark
from streamer.files.detect.prices.returns import (
    check_some_are_prices,
    find_returns,
    return_form,
)
from streamer.files.detect.sample import Column, best, concatenate, find_column, take_sample
from streamer.files.detect.series_column import (
    named_series,
    possible_series,
    series_of_ticks,
)
from streamer.files.detect.times.cadence import Cadence
from streamer.files.detect.times.columns import find_times
from streamer.files.skipped import Report, listing
from streamer.files.table import Table


def find_layout(table: Table, settings: FileSettings, report: Report, returns: bool) -> TableLayout:
    """With ``returns``, the file holds returns, which are wanted as they are."""
    columns = take_sample(table)
    chosen, unwanted = _choices(columns, settings)
    free = [column for column in columns if column not in chosen.values()]
    final = chosen.get("final") or find_final_column(free)
    times = None
    if "time" not in unwanted:
        times = find_times(free, chosen, table, settings.date_order, report)
    free = [each for each in free if each is not final and not (times and each in times.columns)]
    wall = times.sample().wall if times else None

    newest_first = settings.newest_first
    if wall is not None:
        newest_first = Cadence(wall, np.zeros_like(wall)).newest_first
    holds_returns = returns or settings.returns is not None
    given = _only(chosen, PRICE_ROLES) or (find_returns(free) if holds_returns else {})
    found = _find_prices(table, free, given, newest_first, report)
    wanted = {"close", "price"} if settings.returns and not returns else set(PRICE_ROLES) - unwanted
    if not all(_only(roles, wanted) for roles in found.values()):
        raise InputError("it holds quotes, not returns; leave out --returns")
    series = [
        PriceColumns(symbol, _only(roles, wanted), times, _only(roles, {"volume"} - unwanted))
        for symbol, roles in found.items()
    ]
    _give_own_times(series, columns)
    layout = TableLayout(
        series, _decimal_mark(table, series, free, settings), newest_first=newest_first
    )

    first = next((each for each in series if len(each.main.numbers)), series[0])
    if first.symbol is None and "symbol" not in unwanted:
        symbol = chosen.get("symbol") or find_symbol_column(free, wall, first.main.values)
        layout.keys |= {"symbol": symbol} if symbol else {}
        if symbol and (suffix := best(free, "suffix")):
            layout.keys["suffix"] = suffix
    used = [*first.prices.values(), *layout.keys.values()]
    free = [column for column in free if column not in used]
    if first.symbol is None and "series" not in unwanted:
        _find_series(layout, free, chosen, settings.series)
    elif settings.series is not None:
        raise InputError("--series needs a column that names each row's series")
    layout.keys |= {"final": final} if final and "final" not in unwanted else {}
    if first.times:
        named = _only(found[first.symbol], ["id"]) | chosen
        _read_cadence(layout, first, free, named, settings.returns is not None)
    if layout.kind == "bars" and first.symbol is None:
        _find_bar_columns(layout, free, chosen, unwanted, holds_returns)
    if settings.returns and not returns:
        mains = [each.main for each in series]
        layout.returns = return_form(mains, settings.returns, layout.spacing_ns, report.notes)
    layout.may_be_returns = not holds_returns and not given and layout.kind == "bars"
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


def _find_prices(
    table: Table, columns: list[Column], given: Roles, newest_first: bool, report: Report
) -> dict[str | None, Roles]:
    try:
        found = find_prices([*columns, *given.values()], table.symbols, given, newest_first)
    except InputError:
        check_some_are_prices(columns)
        raise
    fixed = [
        symbol
        for symbol, roles in found.items()
        if symbol and roles.keys() == {"close"} and _is_fixed_count(roles["close"], table)
    ]
    if not fixed or len(fixed) == len(found):
        return found
    report.notes.append(f"left out {listing(fixed)}: one whole number in every row is no price")
    found = {symbol: roles for symbol, roles in found.items() if symbol not in fixed}
    return found if len(found) > 1 else {None: next(iter(found.values()))}


def _is_fixed_count(column: Column, table: Table) -> bool:
    """Such as the units that a rate is for. A pegged currency has decimals."""
    cells = column.cells
    if len(cells) < 3 or cells[0] != cells[-1] or not column.is_whole or np.ptp(column.numbers):
        return False
    values = (parse_numbers(part, ".").values for part in table.skim(column.index))
    return not any((np.abs(each - column.numbers[0]) > 0).any() for each in values)


def _find_series(
    layout: TableLayout, columns: list[Column], chosen: Roles, wanted: str | None
) -> None:
    layout.labels = possible_series(columns)
    column = chosen.get("series") or named_series(columns)
    if wanted is not None and "series" not in chosen:
        column = next((each for each in layout.labels if wanted in each.texts), column)
        if column is None:
            raise InputError(f"--series {wanted}: name its column with --column series=NAME")
    layout.keys |= {"series": column} if column else {}


def _read_cadence(
    layout: TableLayout, series: PriceColumns, columns: list[Column], chosen: Roles, returns: bool
) -> None:
    """Sets the kind, the direction, the dating, and the keys that ticks have a use for."""
    assert series.times is not None
    wall, values = series.times.sample().wall, series.main.values
    if (wall == NEVER).all():
        return
    symbols = layout.sample_symbols()
    cadence = Cadence(wall, symbols)
    named = layout.keys.get("series")
    own = Cadence(wall, symbols * len(wall) + codes_of(named)) if named else cadence
    trade_id = chosen.get("id") or find_id_column(columns, [symbols, wall], values)
    if "close" in series.prices:
        has_range = len(series.prices) > 1 and not cadence.follows_events
        is_bars = has_range or "close" in chosen or own.has_grid or cadence.is_daily
        is_bars |= "final" in layout.keys
    elif cadence.is_daily:
        is_bars = cadence.has_grid or cadence.has_dates_only
    else:
        traded = "price" in chosen or trade_id or best(columns, "volume")
        is_bars = cadence.is_slow_grid and not traded

    layout.newest_first, layout.shuffled = cadence.newest_first, cadence.is_shuffled
    layout.spacing_ns = cadence.usual_spacing
    if is_bars or returns:
        layout.dating = cadence.dating
        return
    layout.kind = "ticks"
    layout.keys = _only(layout.keys, ["symbol", "suffix"]) | ({"id": trade_id} if trade_id else {})
    high = series.prices["ask"].values if "ask" in series.prices else values
    if found := series_of_ticks(named, layout.labels, symbols, values, high):
        layout.keys["series"], layout.merging = found


def _find_bar_columns(
    layout: TableLayout, columns: list[Column], chosen: Roles, unwanted: set[str], returns: bool
) -> None:
    (series,) = layout.series
    volume = chosen.get("volume") or series.extras.get("volume") or best(columns, "volume")
    if (
        volume := volume or find_unnamed_volume(columns, series.prices)
    ) and "volume" not in unwanted:
        series.extras["volume"] = volume
    if returns or "bid" in series.prices:
        return
    layout.signs_midpoints = marks_midpoints(series.main, [*columns, *layout.keys.values()])
    if "adj_close" not in unwanted | series.prices.keys():
        series.extras |= find_adjustment(series.main, columns, layout.sample_symbols())
