"""Which trading day a time belongs to."""

from streamer.config.symbols import SymbolSettings
from streamer.core.records import DAY, Times


class TradingDays:
    def locate(self, times: Times) -> tuple[Times, Times]:
        labels = times // DAY * DAY
        return labels, labels + DAY


def trading_days(settings: SymbolSettings) -> TradingDays | None:
    return TradingDays() if settings.calendar or settings.timezone else None
