"""Coinbase Exchange's matches channel."""

from streamer.feeds.venue import Json, Trade, Venue, failure, trade

_FINAL = ("not a valid", "delisted", "malformed", "authentication")


class Coinbase(Venue):
    URL = "wss://ws-feed.exchange.coinbase.com"
    silence = 15.0  # heartbeats come every second

    def begin(self) -> list[Json]:
        channels = ["matches", "heartbeat"]
        return [{"type": "subscribe", "product_ids": self.symbols, "channels": channels}]

    def read(self, event: Json) -> Trade | None:
        # A "last_match" looks the same, but is an old trade that is sent on subscribing.
        if event["type"] == "match":
            return trade(event["product_id"], event["time"], event["price"], event["trade_id"])
        if event["type"] == "error":
            parts = (str(event[key]) for key in ("message", "reason") if event.get(key))
            raise failure(": ".join(parts), final_if=_FINAL)
        return None
