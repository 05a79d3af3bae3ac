"""Where a bar falls in its market's day and year. The market's clock fills these in."""

from estimators.kernels.types import record_type

NO_CLOSURE, BREAK, NIGHT = range(3)  # a weekend counts as a night

PLACE = record_type(
    [
        ("minutes", "f8"),  # the bar's length
        ("day", "i8"),  # an intraday bar's trading day, since 1970
        ("day_bars", "f8"),  # its variance over an average bar's, the night included
        ("year_bars", "f8"),  # a year's likewise, whatever the settings say
        ("overstated", "f8"),  # how many times too large ``year_bars`` may still be
        ("ends_day", "?"),
        ("closure", "i1"),  # what is expected before the next bar
    ]
)
