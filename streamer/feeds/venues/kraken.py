"""The trade channel of Kraken's spot API, version 2."""

from collections.abc import Iterable

from streamer.feeds.venue import Json, Trade, Venue, failure, trade

_FINAL = ("not supported", "unsupported", "not in iso", "invalid", "malformed")


class Kraken(Venue):
    URL = "wss://ws.kraken.com/v2"
    silence = 15.0  # heartbeats come every second when nothing else does

    def begin(self) -> list[Json]:
        params = {"channel": "trade", "symbol": self.symbols, "snapshot": False}
        return [{"method": "subscribe", "params": params}]

    def events(self, frame: Json) -> Iterable[Json]:
        if frame.get("success") is False:
            text = " ".join(str(frame[key]) for key in ("error", "symbol") if key in frame)
            raise failure(text, final_if=_FINAL)
        # A snapshot holds old trades, should one come although it was declined.
        is_new = frame.get("channel") == "trade" and frame["type"] == "update"
        return list(frame["data"]) if is_new else ()

    def read(self, event: Json) -> Trade:
        return trade(event["symbol"], event["timestamp"], event["price"], event["trade_id"])
