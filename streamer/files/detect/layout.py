"""Everything that is decided about a table before its rows are read."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa

from streamer.files.cells.arrow import Integers, try_cast
from streamer.files.detect.key_columns import codes_of
from streamer.files.detect.prices.by_values import Roles
from streamer.files.detect.prices.decimal_mark import DecimalMark
from streamer.files.detect.prices.returns import (
    ReturnForm,
)
from streamer.files.detect.sample import Column
from streamer.files.detect.series_column import (
    Merging,
)
from streamer.files.detect.times.cadence import Dating
from streamer.files.detect.times.columns import TimeColumns
from streamer.files.table import Types


@dataclass
class PriceColumns:
    """A wide table has one for each symbol. Any other has just one."""

    symbol: str | None
    prices: Roles
    times: TimeColumns | None
    extras: Roles  # volume, and the return or the split factor that adjusts the prices

    @property
    def main(self) -> Column:
        return self.prices.get("close") or self.prices.get("price") or self.prices["bid"]


@dataclass
class TableLayout:
    series: list[PriceColumns]
    decimal: DecimalMark
    keys: Roles = field(default_factory=dict)  # symbol, suffix, id, series and final, if used
    kind: Literal["bars", "ticks"] = "bars"
    newest_first: bool = False
    shuffled: bool = False
    dating: Dating | None = None  # None unless the bars are daily
    spacing_ns: int = 0
    labels: list[Column] = field(default_factory=list)  # that could tell a symbol's series apart
    merging: Merging = "most traded"
    signs_midpoints: bool = False
    returns: ReturnForm | None = None  # of the returns that are to be compounded
    may_be_returns: bool = False  # nobody has said that the values are prices

    @property
    def is_dated(self) -> bool:
        return self.series[0].times is not None

    @property
    def has_venues(self) -> bool:
        return "series" in self.keys and self.keys["series"].role == "venue"

    @property
    def symbol_columns(self) -> list[Column]:
        return [self.keys[role] for role in ("symbol", "suffix") if role in self.keys]

    def sample_symbols(self) -> Integers:
        rows = len(self.series[0].main.cells)
        codes = np.zeros(rows, "i8")
        for column in self.symbol_columns:
            codes = codes * rows + codes_of(column)
        return codes

    def plain_types(self) -> Types:
        """The columns that Arrow can convert as it parses, which is quicker than afterwards."""
        types = [(column, pa.int64()) for role, column in self.keys.items() if role == "id"]
        for series in self.series:
            if self.decimal.mark == ".":
                types += [(each, pa.float64()) for each in (series.prices | series.extras).values()]
            if series.times and series.times.form.kind == "epoch":
                types.append((series.times.date, pa.int64()))
        fitting = (each for each in types if try_cast(each[0].cells, each[1]) is not None)
        return [(column.index, kind) for column, kind in fitting]

    def columns(self, series: PriceColumns) -> Roles:
        times = series.times.roles if series.times else {}
        keys = {
            "venue" if role == "series" and self.has_venues else role: column
            for role, column in self.keys.items()
        }
        return times | series.prices | keys | series.extras
