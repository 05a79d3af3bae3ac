"""Where a bar falls in its market's day and year. The market's clock fills these in."""

from typing import Any

from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import record_type

NO_CLOSURE, BREAK, NIGHT = range(3)  # a weekend counts as a night

PLACE = record_type(
    [
        ("minutes", "f8"),  # the bar's length
        ("day", "i8"),  # its trading day, since 1970
        ("day_bars", "f8"),  # that day's variance over an average bar's; 1 for longer bars
        ("year_bars", "f8"),  # a year's likewise, whatever the settings say
        ("overstated", "f8"),  # how many times too large ``year_bars`` may still be
        ("ends_day", "?"),
        ("closure", "i1"),  # what is expected before the next bar
    ]
)


@no_alloc_kernel
def is_intraday(place: Any) -> bool:
    """False too while the bars' length is not known."""
    return bool(0 < place["minutes"] < 24 * 60)
