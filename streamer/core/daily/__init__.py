"""An intraday symbol's finished days, and the daily forecast that is made from them."""

from streamer.core.daily.models import DAILY_HORIZONS
from streamer.core.daily.track import DailyTrack

__all__ = ["DAILY_HORIZONS", "DailyTrack"]
