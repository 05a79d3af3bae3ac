"""Binance's aggregate trade streams, which spot, futures and Binance.US all have."""

from collections.abc import Sequence

from streamer.feeds.venue import Interrupted, Json, Refused, Trade, Venue, trade

_MOST_STREAMS = 1024
_STREAMS_A_MESSAGE = 200
_BAD_REQUEST_CODES = range(5)
_ID_FIELDS = {"aggTrade": "a", "trade": "t"}


class Binance(Venue):
    URL = "wss://stream.binance.com:9443/stream"
    SEND_GAP = 0.3  # the limit is five a second, pongs included
    silence = 900.0  # there is no heartbeat, and a symbol can be quiet for minutes

    def __init__(self, symbols: Sequence[str], keys: Sequence[str]) -> None:
        super().__init__(symbols, keys)
        if len(self.symbols) > _MOST_STREAMS:
            raise Refused(f"a connection takes {_MOST_STREAMS} symbols; split them over feeds")
        # Binance would acknowledge such a name and then send nothing.
        for symbol in self.symbols:
            if not symbol.replace("_", "").isalnum():
                raise Refused(f"{symbol!r} is not one of its symbols; write it like BTCUSDT")

    def begin(self) -> list[Json]:
        streams = [f"{symbol.lower()}@aggTrade" for symbol in self.symbols]
        return [
            {"method": "SUBSCRIBE", "params": streams[at : at + _STREAMS_A_MESSAGE], "id": at + 1}
            for at in range(0, len(streams), _STREAMS_A_MESSAGE)
        ]

    def read(self, event: Json) -> Trade | None:
        event = event.get("data") or event.get("error") or event
        kind = event.get("e")
        if kind in _ID_FIELDS:
            return trade(event["s"], event["T"], event["p"], event[_ID_FIELDS[kind]])
        if kind == "serverShutdown":
            raise Interrupted("the server is shutting down")
        if "code" in event:
            error = Refused if event["code"] in _BAD_REQUEST_CODES else Interrupted
            raise error(f"{event.get('msg')} (code {event['code']})")
        return None
