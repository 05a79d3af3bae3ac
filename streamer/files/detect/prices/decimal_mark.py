"""Whether 119.380 is a hundred and nineteen, or a hundred and nineteen thousand."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from streamer.errors import InputError
from streamer.files.cells.arrow import Cells, as_text, holds_any
from streamer.files.cells.numbers import Numbers, parse_numbers, possible_marks
from streamer.files.cells.shapes import by_shape

_OTHER = {".": ",", ",": "."}
_STRAY_SHARE = 0.03  # so few cells, a row of totals for one, do not outvote the other columns


def votes(cells: Cells) -> Counter[str]:
    """How many cells can only have each decimal mark; under "?." and "?,", those in doubt."""
    counts: Counter[str] = Counter()
    for shape, rows, text in by_shape(cells) if holds_any(cells, b".,") else ():
        marks = possible_marks(shape)
        if len(marks) == 1:
            counts[marks] += len(rows)
        elif marks and "0e" not in shape.lower() and ("0.0" in shape or "0,0" in shape):
            mark = "." if "0.0" in shape else ","
            below_one = int(np.count_nonzero(text[:, shape.encode().index(b"0")] == ord("0")))
            counts[mark] += below_one
            counts["?" + mark] += len(rows) - below_one
    return +counts


class DecimalMark:
    """Settled by the first prices that have a point or a comma, and then kept."""

    def __init__(self, given: str | None, others: Sequence[Cells], customary: str | None) -> None:
        """``others`` are the table's other numbers; ``customary`` is what its dialect implies."""
        self.mark: str | None = None
        self._given, self._others, self._customary = given, others, customary

    def parse(self, cells: Cells) -> Numbers:
        if self.mark is None:
            self.settle(cells)
        return parse_numbers(cells, self.mark or ".")

    def settle(self, prices: Cells) -> None:
        counts = votes(prices)
        if not counts:
            return
        if given := self._given:
            if counts[_OTHER[given]] > counts[given] + counts["?."] + counts["?,"]:
                raise InputError(f"--decimal {given} does not fit {_example(prices)}")
            self.mark = given
            return
        seen = "." if counts["?."] >= counts["?,"] else ","
        self.mark = (
            _majority(counts, least=_STRAY_SHARE * counts.total())
            or _majority(sum(map(votes, self._others), counts))
            or _by_continuity(prices, seen)
            or (seen if seen == self._customary else None)
        )
        if self.mark is None:
            raise InputError(
                f"in {_example(prices)}, {seen!r} may mark decimals or thousands; "
                f"say which with --decimal '{seen}' (decimals) or --decimal '{_OTHER[seen]}'"
            )


def _majority(counts: Counter[str], least: float = 0) -> str | None:
    if abs(counts["."] - counts[","]) <= least:
        return None
    return "." if counts["."] > counts[","] else ","


def _by_continuity(prices: Cells, seen: str) -> str | None:
    """Prices without the mark show the size of those with it: 998 goes with 1.002 as thousands."""
    small = np.abs(parse_numbers(prices, seen).values)
    large = np.abs(parse_numbers(prices, _OTHER[seen]).values)
    bare, marked = small[(small == large) & (small > 0)], small[small < large]
    if not len(bare) or not len(marked):
        return None
    return _OTHER[seen] if np.median(bare) > 30 * np.median(marked) else seen


def _example(prices: Cells) -> str:
    texts = as_text(prices).to_pylist()
    return repr(next(text.strip()[:40] for text in texts if "." in text or "," in text))
